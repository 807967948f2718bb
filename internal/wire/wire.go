// Package wire has the JSON shapes that the web API and the command line share.
package wire

import (
	"net/netip"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
)

// Sessions is a list of sessions.
type Sessions struct {
	Sessions []Session `json:"sessions"`
}

// Session is a live session. What is not known is left out.
type Session struct {
	ID      core.ID `json:"id"`
	Current bool    `json:"current"`
	Subject string  `json:"subject"`
	Scope   string  `json:"scope"`
	Adapter string  `json:"adapter"`
	Client
	Method
	Impersonation
	Carried         bool          `json:"carried,omitempty"`
	FirstIP         netip.Addr    `json:"first_ip,omitzero"`
	CreatedAt       time.Time     `json:"created_at"`
	AuthenticatedAt time.Time     `json:"authenticated_at,omitzero"`
	LastSeenAt      time.Time     `json:"last_seen_at"`
	ExpiresAt       time.Time     `json:"expires_at,omitzero"`
	Metadata        core.Metadata `json:"metadata,omitempty"`
}

// Events is a page of the trail.
type Events struct {
	Events []Event `json:"events"`
	Next   string  `json:"next,omitempty"`
}

// Event is one entry of the trail.
type Event struct {
	ID       string         `json:"id"`
	Kind     core.EventKind `json:"kind"`
	At       time.Time      `json:"at"`
	Subject  string         `json:"subject,omitempty"`
	Scope    string         `json:"scope"`
	Session  core.ID        `json:"session,omitempty"`
	Adapter  string         `json:"adapter"`
	Identity string         `json:"identity,omitempty"`
	Client
	Method
	Impersonation
	Reason     string `json:"reason,omitempty"` // of a failure or an end
	Actor      string `json:"actor,omitempty"`
	NewDevice  bool   `json:"new_device,omitempty"`
	NewCountry bool   `json:"new_country,omitempty"`
}

// Client is where a session or an event came from. An unknown IP is "".
type Client struct {
	Device    string      `json:"device"`
	Browser   string      `json:"browser,omitempty"`
	OS        string      `json:"os,omitempty"`
	Form      device.Form `json:"form,omitempty"`
	UserAgent string      `json:"user_agent,omitempty"`
	IP        netip.Addr  `json:"ip"`
	Place     string      `json:"place,omitempty"`
	Country   string      `json:"country,omitempty"`
}

// Method is how someone authenticated.
type Method struct {
	Method       core.MethodKind `json:"method"`
	Provider     string          `json:"provider,omitempty"`
	SecondFactor string          `json:"second_factor,omitempty"`
}

// Impersonation is empty unless someone else is signed in as the subject.
type Impersonation struct {
	Impersonated      bool   `json:"impersonated,omitempty"`
	Impersonator      string `json:"impersonator,omitempty"`
	ImpersonatorScope string `json:"impersonator_scope,omitempty"`
}

// SessionsOf converts a list. current may be empty.
func SessionsOf(sessions []core.Session, current core.ID) Sessions {
	list := make([]Session, len(sessions))
	for i, s := range sessions {
		list[i] = Session{
			ID: s.ID, Current: s.ID == current, Subject: s.Subject.ID, Scope: s.Subject.Scope, Adapter: s.Adapter,
			Client: clientOf(s.Device, s.UserAgent, s.IP, s.Place), Method: methodOf(s.Method), FirstIP: s.FirstIP,
			CreatedAt: s.CreatedAt, AuthenticatedAt: s.AuthenticatedAt, LastSeenAt: s.LastSeenAt, ExpiresAt: s.ExpiresAt,
			Metadata: s.Metadata, Impersonation: impersonationOf(s.Impersonator), Carried: s.Carried,
		}
	}
	return Sessions{list}
}

// EventsOf converts a page.
func EventsOf(page core.Page) Events {
	list := make([]Event, len(page.Events))
	for i, e := range page.Events {
		list[i] = EventOf(e)
	}
	return Events{list, page.Next}
}

// EventOf converts one event.
func EventOf(e core.Event) Event {
	return Event{
		ID: e.ID, Kind: e.Kind, At: e.At, Subject: e.Subject.ID, Scope: e.Subject.Scope, Session: e.Session,
		Adapter: e.Adapter, Identity: e.Identity, Client: clientOf(e.Device, e.UserAgent, e.IP, e.Place), Method: methodOf(e.Method),
		Reason: string(e.Failure) + string(e.Reason), Actor: e.Actor, NewDevice: e.NewDevice, NewCountry: e.NewCountry,
		Impersonation: impersonationOf(e.Impersonator),
	}
}

func clientOf(d device.Device, userAgent string, ip netip.Addr, place core.Place) Client {
	return Client{d.Name(), d.Browser, d.OS, d.Form, userAgent, ip, place.String(), place.Country}
}

func impersonationOf(by core.Subject) Impersonation {
	return Impersonation{by.ID != "", by.ID, by.Scope}
}

func methodOf(m core.Method) Method { return Method{m.Kind, m.Provider, m.SecondFactor} }

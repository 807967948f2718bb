// Command peer is a process of an application. It is built with the released
// code, and does what each line of its input says: a verb, a user and a key.
package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/redisstore"
)

func main() {
	store := redisstore.New(redis.NewClient(&redis.Options{Addr: os.Args[1]}), redisstore.Options{})
	tracker, err := core.New(store, core.Options{StoreTimeout: 20 * time.Second, OnError: func(err error) { fmt.Println("reported:", err) }})
	if err != nil {
		log.Fatal(err)
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		words := strings.Fields(lines.Text())
		fmt.Println(do(tracker, words[0], core.Credential{Subject: core.User(words[1]), Adapter: "test", Key: words[2]}))
	}
}

func do(tracker *core.Tracker, verb string, c core.Credential) (answer string) {
	ctx, id := context.Background(), core.NewID(c.Subject, c.Adapter, c.Key)
	client := core.Client{Addr: "192.0.2.1", Header: http.Header{"User-Agent": {"Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"}}}
	var err error
	switch verb {
	case "login":
		_, err = tracker.Login(ctx, core.Login{Credential: c, Client: client, Identity: c.Subject.ID, Metadata: core.Metadata{"key": c.Key}})
	case "resume", "old-token", "new-token":
		if c.Adoptable = verb != "resume"; verb == "new-token" {
			c.IssuedAt = time.Now()
		} else {
			c.IssuedAt = time.Now().Add(-time.Hour)
		}
		_, err = tracker.Resume(ctx, core.Resume{Credential: c})
	case "refresh":
		_, _, err = tracker.Rotate(ctx, core.Rotation{Credential: c})
	case "fail":
		err = tracker.Failure(ctx, core.Failure{Adapter: "test", Identity: c.Subject.ID, Client: client})
	case "logout":
		err = tracker.Logout(ctx, core.Logout{Credential: c})
	case "revoke":
		err = tracker.Revoke(ctx, c.Subject, id, core.Cause{})
	case "revoke-all":
		_, err = tracker.RevokeAll(ctx, c.Subject, core.Cause{})
	case "revoke-everyone":
		_, err = tracker.RevokeEveryone(ctx, core.Cause{}, nil)
	case "forget":
		err = tracker.Forget(ctx, c.Subject)
	case "flush":
		err = tracker.Flush(ctx)
	case "caching":
		return fmt.Sprint(tracker.Stats().Caching)
	case "show":
		return show(ctx, tracker, c.Subject)
	}
	if err != nil {
		return err.Error()
	}
	return "ok"
}

// show prints all that the released API can tell of a subject.
func show(ctx context.Context, tracker *core.Tracker, subject core.Subject) (text string) {
	sessions, err := tracker.Sessions(ctx, subject)
	for _, s := range sessions {
		text += fmt.Sprint(s.ID, s.Subject, s.Identity, s.Method, s.UserAgent, s.Device, s.IP, s.CreatedAt, s.AuthenticatedAt, s.Metadata, s.Adopted, "|")
	}
	history, failed := tracker.History(ctx, subject, core.Query{Limit: 500}, subject.ID)
	for _, e := range history.Events {
		text += fmt.Sprint(e.ID, e.Kind, e.At, e.Subject, e.Session, e.Identity, e.Device, e.IP, e.Failure, e.Reason, "|")
	}
	return fmt.Sprint(text, err, failed)
}

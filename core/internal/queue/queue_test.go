package queue_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/sessions/sessions/core/internal/queue"
)

func TestAFullBacklogDropsTheLeastUrgent(t *testing.T) {
	var mu sync.Mutex
	var ran []string
	b := queue.NewBacklog(4, func(uint64) {})
	add := func(class queue.Class, key, name string) {
		b.Add(queue.Item{Class: class, Key: key, Run: func(context.Context) error {
			mu.Lock()
			defer mu.Unlock()
			ran = append(ran, name)
			return nil
		}})
	}
	for i := range 3 {
		add(queue.Anonymous, "", fmt.Sprint("failure", i))
	}
	add(queue.Ordinary, "", "login")
	add(queue.Vital, "same", "end")
	add(queue.Vital, "same", "the same end")
	add(queue.Vital, "", "another end")
	add(queue.Chore, "", "chore")
	if queued, dropped := b.Stats(); queued != 4 || dropped != 2 {
		t.Errorf("%d are queued and %d dropped", queued, dropped)
	}
	err := b.Drain(t.Context())
	if slices.Sort(ran); err != nil || !slices.Equal(ran, []string{"another end", "chore", "end", "failure0", "login"}) {
		t.Errorf("ran %q, with %v", ran, err)
	}
}

func TestAnItemThatKeepsFailingHoldsUpNoOther(t *testing.T) {
	b, broken := queue.NewBacklog(100, func(uint64) {}), errors.New("broken")
	for range 5 {
		b.Add(queue.Item{Class: queue.Vital, Run: func(context.Context) error { return broken }})
		b.Add(queue.Item{Class: queue.Ordinary, Run: func(context.Context) error { return nil }})
	}
	err := b.Drain(t.Context())
	if queued, _ := b.Stats(); queued != 5 || !errors.Is(err, broken) {
		t.Errorf("%d are left, with %v", queued, err)
	}
}

func TestThoseWhoWaitShareTheNextBatch(t *testing.T) {
	var started []string
	lanes := queue.Lanes[int]{Start: func(key string, batch []int) { started = append(started, fmt.Sprint(key, batch)) }}
	for i, key := range []string{"a", "a", "b", "a"} {
		lanes.Add(key, i)
	}
	lanes.Done("a", []int{0})
	lanes.Add("a", 4)
	aborted := lanes.Abort("a")
	lanes.Add("a", 5)
	if !slices.Equal(started, []string{"a[0]", "b[2]", "a[0 1 3]", "a[5]"}) || !slices.Equal(aborted, []int{4}) {
		t.Errorf("started %q and aborted %v", started, aborted)
	}
}

func TestAValueThatChangedWhileItWasWrittenStays(t *testing.T) {
	var p queue.Pending[int]
	for range 2 {
		p.Edit("group", "name", func(n *int) { *n++ })
	}
	if p.Done("group", "name", 1); !slices.Equal(p.Of("group"), []int{2}) {
		t.Errorf("pending: %v", p.Of("group"))
	}
	if p.Done("group", "name", 2); len(p.Groups()) > 0 {
		t.Errorf("groups: %v", p.Groups())
	}
}

func TestAHungCallbackBlocksNoOther(t *testing.T) {
	var c queue.Callbacks
	second := make(chan struct{})
	if !c.Run(func() { <-second }) || !c.Run(func() { close(second) }) || c.Wait(t.Context()) != nil {
		t.Error("the callbacks did not both run")
	}
}

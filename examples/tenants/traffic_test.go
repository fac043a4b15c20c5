//go:build integration

package main

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/stretchr/testify/require"
)

// clients is how many requests the traffic keeps in flight.
const clients = 8

// A tally is what the clients have seen so far.
type tally struct {
	served      map[string]int // by role
	failed      int
	lastFailure string
}

// traffic is clients that each store one note after another for the tenant "acme".
type traffic struct {
	rig     *rig
	stop    func()
	changed chan struct{}

	mu    sync.Mutex
	tally tally
}

func (r *rig) startTraffic() *traffic {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	t := &traffic{rig: r, changed: make(chan struct{}, 1), tally: tally{served: map[string]int{}}}
	t.stop = func() { cancel(); running.Wait() }
	r.t.Cleanup(t.stop)
	for range clients {
		running.Go(func() {
			for ctx.Err() == nil {
				t.count(r.post("acme", "notes", "a note"))
			}
		})
	}
	return t
}

func (t *traffic) count(got reply) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if got.status == http.StatusOK {
		t.tally.served[got.Role]++
	} else {
		t.tally.failed++
		t.tally.lastFailure = got.text
	}
	select {
	case t.changed <- struct{}{}:
	default:
	}
}

// awaitMore waits until the figure that of picks has grown by n.
func (t *traffic) awaitMore(n int, what string, of func(tally) int) {
	t.rig.t.Helper()
	read := func() int {
		t.mu.Lock()
		defer t.mu.Unlock()
		return of(t.tally)
	}
	timeout := time.After(patience)
	for goal := read() + n; read() < goal; {
		select {
		case <-t.changed:
		case <-timeout:
			require.FailNow(t.rig.t, "gave up waiting", "for %d more %s", n, what)
		}
	}
}

// awaitServed waits until role has served many more requests than can be in flight at once.
func (t *traffic) awaitServed(role string) {
	t.rig.t.Helper()
	t.awaitMore(10*clients, "requests served by "+role, func(t tally) int { return t.served[role] })
}

// finish lets the requests in flight end, and returns the final tally.
func (t *traffic) finish() tally {
	t.stop()
	return t.tally
}

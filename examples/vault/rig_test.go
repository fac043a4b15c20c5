//go:build integration

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

// A journal is a list that several goroutines add to.
type journal[T any] struct {
	mu      sync.Mutex
	entries []T
}

func (j *journal[T]) add(entry T) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.entries = append(j.entries, entry)
}

func (j *journal[T]) all() []T {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.entries)
}

type logLines struct{ journal[string] }

func (l *logLines) Write(line []byte) (int, error) {
	l.add(string(line))
	return len(line), nil
}

// A rig is the service on its servers, with a consumer for acme.
type rig struct {
	*servers
	url      string
	heard    journal[string] // the IDs that the consumer was given
	warnings logLines
	stop     func() error // asks the service to stop, and returns what service.Run did
}

func startRig(on *servers, adjust ...func(*settings)) *rig {
	t, r := on.t, &rig{servers: on}
	s := defaults()
	s.addr, s.database, s.vaultAddr, s.vaultToken = "127.0.0.1:0", r.database(), r.vaultAddr(), r.secret
	s.tenants, s.listenTo = "acme=paid,globex=paid", "acme"
	s.margin, s.tick, s.longestPause = time.Second, 100*time.Millisecond, time.Second
	s.log = slog.New(slog.NewTextHandler(&r.warnings, &slog.HandlerOptions{Level: slog.LevelWarn}))
	s.consume = func(_, id string) { r.heard.add(id) }
	for _, f := range adjust {
		f(&s)
	}

	ctx, cancel := context.WithCancel(t.Context())
	listening, result := make(chan net.Addr, 1), make(chan error, 1)
	announced := tenure.Map(program(s), func(addr net.Addr) net.Addr { listening <- addr; return addr })
	go func() { result <- service.Run(ctx, announced) }()
	select {
	case addr := <-listening:
		r.url = "http://" + addr.String()
	case err := <-result:
		t.Error("the service did not start:", err)
		cancel()
		t.FailNow()
	}
	r.stop = sync.OnceValue(func() error { cancel(); return <-result })
	t.Cleanup(func() {
		assert.NoError(t, r.stop())
		if t.Failed() {
			t.Log(r.warnings.all())
		}
	})
	return r
}

// A reply is what a client got, and when. Its status is zero if it got nothing.
type reply struct {
	receipt
	status int
	at     time.Time
}

func failed(got reply) bool { return got.status != http.StatusOK }

var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 2 * patience}

func (r *rig) post(path string) (got reply) {
	response, err := client.Post(r.url+path, "text/plain", strings.NewReader("a note"))
	if err != nil {
		return got
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		err = json.NewDecoder(response.Body).Decode(&got.receipt)
	}
	if err == nil {
		got.status, got.at = response.StatusCode, time.Now()
	}
	return got
}

func (r *rig) note(tenant string) reply { return r.post("/tenants/" + tenant + "/notes") }

// startTraffic has some clients store notes for the tenant until finish is called.
func (r *rig) startTraffic(tenant string, clients int) (replies *journal[reply], finish func() []reply) {
	replies = new(journal[reply])
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	for range clients {
		running.Go(func() {
			for pace := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-pace {
				replies.add(r.note(tenant))
			}
		})
	}
	r.t.Cleanup(running.Wait)
	return replies, func() []reply { cancel(); running.Wait(); return replies.all() }
}

// unheard returns the IDs of the stored notes that the consumer has not been given.
func (r *rig) unheard(replies ...reply) (ids []int64) {
	heard := map[string]bool{}
	for _, id := range r.heard.all() {
		heard[id] = true
	}
	for _, got := range replies {
		if !failed(got) && !heard[strconv.FormatInt(got.ID, 10)] {
			ids = append(ids, got.ID)
		}
	}
	return ids
}

// awaitRecovery waits until acme is served and listened to by another role than old, and checks that both then work.
func (r *rig) awaitRecovery(old string) {
	await(r.t, "a new role to serve and to listen", func() bool {
		got := r.note("acme")
		return !failed(got) && got.Role != old &&
			len(r.query(`SELECT usename::text FROM pg_stat_activity WHERE query = 'LISTEN notes' AND state = 'idle' AND usename = $1`, got.Role)) > 0
	})
	var replies []reply
	for range 50 {
		replies = append(replies, r.note("acme"))
	}
	assert.False(r.t, slices.ContainsFunc(replies, failed), "a request failed after the recovery")
	await(r.t, "the notifications", func() bool { return len(r.unheard(replies...)) == 0 })
}

// openStream returns when the stream has begun. awaitEnd returns the data of its last event.
func (r *rig) openStream(tenant string) (events *journal[string], awaitEnd func() string) {
	response, err := client.Get(r.url + "/tenants/" + tenant + "/stream") //nolint:bodyclose // the reader closes it
	require.NoError(r.t, err)
	events = new(journal[string])
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		defer response.Body.Close()
		for lines := bufio.NewScanner(response.Body); lines.Scan(); {
			data, ok := strings.CutPrefix(lines.Text(), "data: ")
			if ok {
				events.add(data)
			}
		}
	}()
	require.Equal(r.t, http.StatusOK, response.StatusCode)
	await(r.t, "the first event", func() bool { return len(events.all()) > 0 })
	return events, func() string {
		<-ended // the client has a timeout
		all := events.all()
		return all[len(all)-1]
	}
}

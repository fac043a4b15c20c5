package main

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// heldKeys counts all that a key keeps alive but its text, including a resource that
// is made for it.
func heldKeys(s *sheet) {
	keys := makeKeys(s.items / 10)
	handles := make([]*tenure.Handle[*conn], len(keys))
	memo := tenure.Memo(func(string) connection {
		return tenure.New(func(context.Context) (*conn, error) { return theConn, nil }, body)
	})
	before, goroutines := heap(), runtime.NumGoroutine()
	for i, key := range keys {
		handles[i] = hold(s.ctx, memo(key))
	}
	held := heap() - before
	s.atMost("bytes", held/float64(len(keys)), 512, fmt.Sprint(len(keys), " keys"))
	s.atMost("goroutines", float64(max(runtime.NumGoroutine()-goroutines, 0)), 0, "")

	for _, h := range handles {
		release(h)
	}
	clear(handles)
	returned := 100 * (1 - (heap()-before)/held)
	s.row("% returned", returned, "≥", 95, returned >= 95, "")
	runtime.KeepAlive([]any{keys, handles, memo})
}

func delayedReleases(s *sheet) {
	owner := hold(s.ctx, scope.New())
	defer release(owner)
	owned := tenure.WithScope(owner.Value())
	warm, memo := tenure.DelayedRelease(tenure.Shared(dial), time.Hour, owned), tenure.Memo(dialKey)
	growth := func(what string, r func() connection) {
		before := heap()
		for range s.items / 2 {
			must(tenure.Use(s.ctx, r(), body))
		}
		s.atMost("KiB, over "+what, max(heap()-before, 0)/1024, 1024, fmt.Sprint(s.items/2, " uses"))
	}
	growth("Shared", func() connection { return warm })
	a, b := tenure.Shared(dial), tenure.Shared(dial)
	both := tenure.DelayedRelease(tenure.Bind(a, func(*conn) connection { return b }), time.Hour, owned)
	growth("Bind of two Shared", func() connection { return both })
	growth("memo(key)", func() connection { return tenure.DelayedRelease(memo("key"), time.Hour, owned) })
}

func scaling(s *sheet) {
	compare := func(what string, prepare func(n int) func()) {
		var small, large []float64
		for range min(s.rounds, 3) {
			small = append(small, float64(timed(prepare(s.items/10)))/float64(s.items/10))
			large = append(large, float64(timed(prepare(s.items)))/float64(s.items))
		}
		s.atMost("× per "+what, median(large)/median(small), 2, fmt.Sprintf("%.0f ns against %.0f ns", median(large), median(small)))
	}
	compare("key", func(n int) func() {
		memo, keys, handles := tenure.Memo(dialKey), makeKeys(n), make([]*tenure.Handle[*conn], n)
		return func() {
			for i, key := range keys {
				handles[i] = hold(s.ctx, memo(key))
			}
			for _, h := range handles {
				release(h)
			}
		}
	})
	compare("All member", func(n int) func() {
		members := slices.Repeat([]connection{dial}, n)
		return func() { release(hold(s.ctx, tenure.All(members...))) }
	})
	compare("level of Par2", func(n int) func() {
		r := dial
		for range n / 100 {
			r = tenure.Par2(r, dial, func(c, _ *conn) *conn { return c })
		}
		return func() { release(hold(s.ctx, r)) }
	})
	compare("scope with a delayed release", func(n int) func() {
		shared, scopes := tenure.Shared(dial), make([]*tenure.Handle[*scope.Scope], n/40)
		return func() {
			for i := range scopes {
				scopes[i] = hold(s.ctx, scope.New())
				must(tenure.Use(s.ctx, tenure.DelayedRelease(shared, time.Hour, tenure.WithScope(scopes[i].Value())), body))
			}
			for _, h := range scopes {
				release(h)
			}
		}
	})
	compare("refresh in a full table", func(n int) func() { return s.refreshTogether(n / 100) })
	compare("renewal", func(n int) func() { return s.renewTogether(n / 100) })
	compare("waiter", func(n int) func() { return func() { waitTogether(s.ctx, n) } })
}

// waitTogether has n callers wait for one open.
func waitTogether(ctx context.Context, n int) {
	gate := make(chan struct{})
	table := tenure.NewTable(func(tenure.Unit) connection {
		return tenure.New(func(context.Context) (*conn, error) { <-gate; return theConn, nil }, body)
	})
	var wg sync.WaitGroup
	for range n {
		wg.Go(func() { must(tenure.Use(ctx, table.Get(tenure.Unit{}), body)) })
	}
	for table.Stats().Waiting < n {
		runtime.Gosched()
	}
	close(gate)
	wg.Wait()
}

package main

import (
	"context"
	"time"

	"github.com/aperturerobotics/util/keyed"
	"github.com/maypok86/otter/v2"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/scope"
)

// These are the configurations that the docs recommend, on keys that nobody else holds.

const warmFor = time.Hour

// owner returns a scope that lasts as long as the sheet.
func (s *sheet) owner() *scope.Scope {
	h := hold(s.ctx, scope.New())
	s.cleanups = append(s.cleanups, func() { release(h) })
	return h.Value()
}

// A valueKind is what the baseline must allow for.
type valueKind int

const (
	plain valueKind = iota
	canBeLost
	canExpire // and be lost
)

func (s *sheet) overWarmBaseline(kind valueKind, body func(context.Context, *conn) error) walk {
	b := newWarmBaseline(warmFor, kind == canExpire, func(*conn) {})
	s.cleanups = append(s.cleanups, b.stopTimers)
	return func(from, n int) {
		for i := from; i < from+n; i++ {
			if kind != plain {
				must(b.useLosable(s.requests[i], keys[i%keyCount], body))
			} else {
				must(b.use(s.requests[i], keys[i%keyCount], body))
			}
		}
	}
}

func (s *sheet) overPerKeyBaseline() walk {
	b := newPerKeyBaseline(warmFor, func(*conn) {})
	s.cleanups = append(s.cleanups, b.stopTimers)
	return func(from, n int) {
		for i := from; i < from+n; i++ {
			must(b.use(s.requests[i], keys[i%keyCount], body))
		}
	}
}

// overOtter is a loading cache with expiry after access. It counts no holders, so it may
// drop a value that is in use.
func (s *sheet) overOtter(maximum int) walk {
	cache := otter.Must(&otter.Options[string, *conn]{MaximumSize: maximum, ExpiryCalculator: otter.ExpiryAccessing[string, *conn](warmFor)})
	s.cleanups = append(s.cleanups, func() { cache.StopAllGoroutines() })
	var loader otter.Loader[string, *conn] = otter.LoaderFunc[string, *conn](func(context.Context, string) (*conn, error) { return theConn, nil })
	return func(from, n int) {
		for i := from; i < from+n; i++ {
			c, err := cache.Get(s.requests[i], keys[i%keyCount], loader)
			must(err)
			must(body(s.requests[i], c))
		}
	}
}

func (s *sheet) overLingering() walk {
	return s.overMemo(tenure.Memo(dialKey, tenure.WithLinger(warmFor), tenure.WithScope(s.owner())))
}

func lingeringKeys(s *sheet) {
	ours := s.overLingering().alone
	s.allocations(0, ours)
	s.against("baseline", 1.2, ours, s.overWarmBaseline(plain, body).alone)
	s.against("a mutex for each key", noTarget, ours, s.overPerKeyBaseline().alone)
	s.against("otter", noTarget, ours, s.overOtter(0).alone)
	s.against("keyed with delay", 0.75, ours, s.overKeyed(s.newKeyed(keyed.WithReleaseDelay[string, *conn](warmFor))))
}

func contendedLingeringKeys(s *sheet) {
	ours := s.overLingering().byEight
	s.against("baseline", 0.5, ours, s.overWarmBaseline(plain, body).byEight)
	s.against("a mutex for each key", noTarget, ours, s.overPerKeyBaseline().byEight)
	s.against("otter", noTarget, ours, s.overOtter(0).byEight)
	s.tableContention(ours)
}

func boundedTable(s *sheet) {
	table := tenure.NewTable(dialKey, tenure.WithLinger(warmFor), tenure.WithMaxAge(warmFor), tenure.WithCapacity(keyCount), tenure.WithScope(s.owner()))
	ours := s.overMemo(table.Get)
	s.allocations(0, ours.alone)
	s.against("baseline", noTarget, ours.byEight, s.overWarmBaseline(plain, body).byEight)
	s.against("otter", 1.5, ours.byEight, s.overOtter(keyCount).byEight)
	s.tableContention(ours.byEight)
}

func delayedPerRequest(s *sheet) {
	owner := s.owner()
	memo := tenure.Memo(dialKey, tenure.WithScope(owner))
	ours := s.overMemo(func(key string) connection { return tenure.DelayedRelease(memo(key), warmFor, tenure.WithScope(owner)) }).alone
	s.allocations(2, ours)
	s.against("baseline", 2, ours, s.overWarmBaseline(plain, body).alone)
}

// bodyWithDone is a body that does what a call to a server would: it asks for the Done channel.
//
//go:noinline
func bodyWithDone(ctx context.Context, _ *conn) error {
	ctx.Done()
	return nil
}

var watched = tenure.Watch(dial, func(ctx context.Context, _ *conn) error { <-ctx.Done(); return nil })

func observedWithBackoff(owner *scope.Scope) []tenure.Option {
	return []tenure.Option{tenure.WithScope(owner), tenure.WithObserver("seat", inspect.NewInventory()), tenure.WithFailureBackoff(time.Second, time.Minute)}
}

func mainExample(s *sheet) {
	opts := append(observedWithBackoff(s.owner()), tenure.WithLinger(warmFor), tenure.WithRefreshAhead(time.Minute))
	s.againstLosable(tenure.NewTable(func(string) connection { return expiring(watched) }, opts...).Get, canExpire)
}

func delayedAndWatched(s *sheet) {
	owner := s.owner()
	memo := tenure.Memo(func(string) connection { return watched }, observedWithBackoff(owner)...)
	s.againstLosable(func(key string) connection {
		return tenure.DelayedRelease(memo(key), warmFor, tenure.WithScope(owner), tenure.WithErrorHandler(must))
	}, canBeLost)
}

func (s *sheet) againstLosable(get func(string) connection, kind valueKind) {
	s.usesUpContexts = true // the baseline asks for Done, whatever the body does
	with := func(body func(context.Context, *conn) error) loop {
		return func(n int) {
			for i := range n {
				must(tenure.Use(s.requests[i], get(keys[i%keyCount]), body))
			}
		}
	}
	s.against("baseline with loss; the body calls Done", 1.4, with(bodyWithDone), s.overWarmBaseline(kind, bodyWithDone).alone)
	s.allocations(noTarget, with(bodyWithDone))
	s.against("the same, if it does not", 1, with(body), s.overWarmBaseline(kind, body).alone)
	s.allocations(3, with(body))
}

func doAgainstBind(s *sheet) {
	byDo := tenure.Do(func(ctx context.Context, f *tenure.Frame) (c *conn, err error) {
		for i := 0; i < 3 && err == nil; i++ {
			c, err = tenure.Hold(ctx, f, dial)
		}
		return c, err
	})
	s.against("Bind", 2, s.using(byDo), s.using(threeDials()))
	s.allocations(noTarget, s.using(byDo))
}

package main

import (
	"context"
	"strconv"
	"sync"

	"github.com/aperturerobotics/util/keyed"
	"github.com/jackc/puddle/v2"
	"golang.org/x/sync/singleflight"

	"github.com/tenure/tenure"
)

type (
	conn       struct{ _ int }
	connection = tenure.Resource[*conn, error]
)

const keyCount = 1024

var (
	theConn = new(conn)
	dial    = tenure.New(openConn, body)
	keys    = makeKeys(keyCount)
)

//go:noinline
func body(context.Context, *conn) error { return nil }

func dialKey(string) connection { return dial }

func makeKeys(n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = "user-" + strconv.Itoa(i)
	}
	return keys
}

func hold[A any](ctx context.Context, r tenure.Resource[A, error]) *tenure.Handle[A] {
	h, err := tenure.Open(ctx, r)
	must(err)
	return h
}

func release[A any](h *tenure.Handle[A]) { must(h.Close()) }

func (s *sheet) using(r connection) loop {
	return func(n int) {
		for _, ctx := range s.requests[:n] {
			must(tenure.Use(ctx, r, body))
		}
	}
}

// A walk uses n keys, from the given one on.
type walk func(from, n int)

func (w walk) alone(n int) { w(0, n) }

// byEight gives each goroutine its own contexts, and its own place among the keys.
func (w walk) byEight(n int) {
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() { w(i*batchSize/8, n/8) })
	}
	wg.Wait()
}

func (s *sheet) overMemo(memo func(string) connection) walk {
	return func(from, n int) {
		for i := from; i < from+n; i++ {
			must(tenure.Use(s.requests[i], memo(keys[i%keyCount]), body))
		}
	}
}

func (s *sheet) overBaseline() walk {
	b := heldBaseline(keys)
	return func(from, n int) {
		for i := from; i < from+n; i++ {
			must(b.use(s.requests[i], keys[i%keyCount], body))
		}
	}
}

func (s *sheet) overKeyed(k *keyed.KeyedRefCount[string, *conn]) loop {
	return func(n int) {
		for i := range n {
			ref, c, _ := k.AddKeyRef(keys[i%keyCount])
			must(body(s.requests[i], c))
			ref.Release()
		}
	}
}

func (s *sheet) newKeyed(opts ...keyed.Option[string, *conn]) *keyed.KeyedRefCount[string, *conn] {
	k := keyed.NewKeyedRefCount(func(string) (keyed.Routine, *conn) { return nil, theConn }, opts...)
	k.SetContext(s.ctx, false)
	return k
}

func (s *sheet) heldMemo() (func(string) connection, *tenure.Handle[[]*conn]) {
	memo := tenure.Memo(dialKey)
	var all []connection
	for _, key := range keys {
		all = append(all, memo(key))
	}
	return memo, hold(s.ctx, tenure.All(all...))
}

func openShared(s *sheet) {
	shared := tenure.Shared(dial)
	defer release(hold(s.ctx, shared))
	s.allocations(0, s.using(shared))

	b := heldBaseline(keys[:1])
	s.against("baseline", 1, s.using(shared), func(n int) {
		for _, ctx := range s.requests[:n] {
			must(b.use(ctx, keys[0], body))
		}
	})

	pool, err := puddle.NewPool(&puddle.Config[*conn]{
		Constructor: func(context.Context) (*conn, error) { return theConn, nil }, Destructor: func(*conn) {}, MaxSize: 1,
	})
	must(err)
	defer pool.Close()
	s.against("puddle", 0.25, s.using(shared), func(n int) {
		for _, ctx := range s.requests[:n] {
			r, err := pool.Acquire(ctx)
			must(err)
			must(body(ctx, r.Value()))
			r.Release()
		}
	})
}

func openKeys(s *sheet) {
	memo, held := s.heldMemo()
	defer release(held)
	ours := s.overMemo(memo).alone
	s.allocations(0, ours)
	s.against("baseline", 1.25, ours, s.overBaseline().alone)

	k := s.newKeyed()
	for _, key := range keys {
		k.AddKeyRef(key)
	}
	s.against("keyed", 0.4, ours, s.overKeyed(k))
}

func contendedKeys(s *sheet) {
	memo, held := s.heldMemo()
	defer release(held)
	s.against("baseline", 0.5, s.overMemo(memo).byEight, s.overBaseline().byEight)
}

func plainUse(s *sheet) {
	s.allocations(1, s.using(dial))
	s.goroutines(s.using(dial))
}

func coldKey(s *sheet) {
	s.usesUpContexts = true
	var group singleflight.Group
	open := func() (any, error) { return theConn, nil }
	ours := s.overMemo(tenure.Memo(dialKey, tenure.WithScope(s.owner()))).alone
	defer s.allocations(noTarget, ours)
	s.against("singleflight.DoChan", 2, ours, func(n int) {
		for i := range n {
			select {
			case result := <-group.DoChan(keys[i%keyCount], open):
				must(body(s.requests[i], result.Val.(*conn)))
			case <-s.requests[i].Done():
			}
		}
	})
}

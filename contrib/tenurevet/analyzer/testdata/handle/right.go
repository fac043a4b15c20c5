package handle

import (
	"context"
	"errors"
	"log"
	"os"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/resource"
)

type handle = *tenure.Handle[*db.Conn]

type server struct{ h handle }

var global handle

func handedOn(ctx context.Context, s *server, m map[int]handle, out chan handle, later func(func() error)) (named handle, _ *server) {
	s.h, _ = tenure.Open(ctx, db.R)
	m[0], _ = tenure.Open(ctx, db.R)
	global, _ = tenure.Open(ctx, db.R)
	named, _ = tenure.Open(ctx, db.R)
	a, _ := tenure.Open(ctx, db.R)
	out <- a
	b, _ := tenure.Open(ctx, db.R)
	later(b.Close)
	c, _ := tenure.Open(ctx, db.R)
	go func() { c.Release(ctx) }()
	d, _ := tenure.Open(ctx, db.R)
	return nil, &server{d}
}

func captured(ctx context.Context) {
	var h handle
	func() { h, _ = tenure.Open(ctx, db.R) }()
	h.Close()
}

func deferredFirst(ctx context.Context) {
	var h handle
	defer func() {
		if h != nil {
			h.Close()
		}
	}()
	h, _ = tenure.Open(ctx, db.R)
}

func failed(err error) bool { return err != nil }

func waysToSeeAFailure(ctx context.Context) error {
	a, err := tenure.Open(ctx, db.R)
	if failed(err) {
		return err
	}
	defer a.Close()

	b, err := tenure.Open(ctx, db.R)
	switch err {
	case nil:
		defer b.Close()
	default:
		return err
	}

	c, err := tenure.Open(ctx, db.R)
	switch err.(type) {
	case *os.PathError:
		return err
	}
	defer c.Close()

	d, err := tenure.Open(ctx, db.R)
	bad := err != nil
	if bad {
		return err
	}
	defer d.Close()

	e, _ := tenure.Open(ctx, db.R)
	if nil == e {
		return nil
	}
	defer e.Close()

	f, err := tenure.Open(ctx, db.R)
	if _, refused := tenure.AsRefusal[int](err); refused {
		return nil
	}
	defer f.Close()

	g, err := tenure.Open(ctx, db.R)
	if !errors.Is(err, os.ErrClosed) && err == nil {
		return g.Close()
	}
	return err
}

func retried(ctx context.Context) (err error) {
	var h handle
	for range 3 {
		if h, err = tenure.Open(ctx, db.R); err == nil {
			break
		}
	}
	if err != nil {
		return err
	}
	return h.Close()
}

func secondChoice(ctx context.Context) error {
	h, err := tenure.Open(ctx, db.R)
	if err != nil {
		h, err = tenure.Open(ctx, db.Connect("replica"))
	}
	if err != nil {
		return err
	}
	return h.Close()
}

func stop(err error) { log.Fatal(err) }

func programEnds(ctx context.Context, how int) {
	h, _ := tenure.Open(ctx, db.R)
	switch how {
	case 0:
		panic("no")
	case 1:
		os.Exit(1)
	case 2:
		stop(nil)
	case 3:
		db.Fatal(nil)
	case 4:
		select {}
	default:
		h.Close()
	}
}

func sameCondition(ctx context.Context, wanted bool) {
	var h handle
	if wanted {
		h, _ = tenure.Open(ctx, db.R)
	}
	if wanted {
		h.Close()
	}
}

func flagged(ctx context.Context, s *server) {
	h, _ := tenure.Open(ctx, db.R)
	kept := false
	if s != nil {
		s.h, kept = h, true
	}
	if !kept {
		h.Close()
	}
}

func everyCase(ctx context.Context, s *server, keep bool) {
	h, _ := tenure.Open(ctx, db.R)
	switch keep {
	case true:
		s.h = h
	case false:
		h.Close()
	}
}

func lastTurn(ctx context.Context) {
	h, _ := tenure.Open(ctx, db.R)
	for i := range 3 {
		if i == 2 {
			h.Close()
		}
	}
}

func keeper(ctx context.Context) handle {
	h, _ := tenure.Open(ctx, db.R)
	global = h
	return h
}

func borrowed(ctx context.Context, opening tenure.Deferred[handle]) {
	_, _ = opening.Wait()
	a, b := db.Current(), keeper(ctx)
	a.Value().Query(ctx)
	b.Value().Query(ctx)
}

func resultIsReturned(ctx context.Context) (tenure.Result[handle, error], error) {
	result, err := resource.AcquireSync(ctx, db.R)
	h := result.MustRight()
	h.Value().Query(ctx)
	return result, err
}

func refused(ctx context.Context) error {
	result, err := db.R.Acquire(ctx).Await(ctx)
	h, ok := result.Right()
	if err != nil || !ok {
		return err
	}
	return h.Close()
}

func refusedByResult(ctx context.Context) error {
	result, _ := db.R.Acquire(ctx).Await(ctx)
	h, _ := result.Right()
	if result.IsLeft() {
		return nil
	}
	return h.Close()
}

// Open has the name of tenure's function, and nothing else.
func Open() (*db.Conn, error) { return nil, nil }

func namesake() { Open() }

func withName(ctx context.Context) (handle, string, error) {
	h, err := tenure.Open(ctx, db.R)
	return h, "", err
}

func unlessBusy(ctx context.Context) (_ handle, busy bool) {
	h, err := tenure.Open(ctx, db.R)
	return h, err != nil
}

func otherSignsOfFailure(ctx context.Context, errs []error) {
	a, _, err := withName(ctx)
	if err != nil {
		return
	}
	defer a.Close()

	b, busy := unlessBusy(ctx)
	if busy {
		return
	}
	defer b.Close()

	var c handle
	if c, errs[0] = tenure.Open(ctx, db.R); errs[0] != nil {
		return
	}
	defer c.Close()
}

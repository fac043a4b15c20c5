package handle

import (
	"context"
	"errors"
	"fmt"

	"example.com/misuse/db"
	t "github.com/tenure/tenure"
	"github.com/tenure/tenure/resource"
)

func never(ctx context.Context) error {
	h, err := t.Open(ctx, db.R) // want `h is not closed on the path to line 18, so its value stays open; defer h.Close\(\), or write Use`
	if err != nil {
		return err
	}
	return h.Value().Query(ctx)
}

func earlyReturn(ctx context.Context) error {
	h, err := t.Open[*db.Conn, error](ctx, db.R) // want `line 28`
	if err != nil {
		return err
	}
	err = h.Value().Query(ctx)
	if err != nil {
		return err
	}
	return h.Close()
}

func secondOpenFails(ctx context.Context) error {
	a, err := t.Open(ctx, db.R) // want `a is not closed`
	if err != nil {
		return err
	}
	b, err := t.Open(ctx, db.R)
	if err != nil {
		return err
	}
	defer a.Close()
	defer b.Close()
	return nil
}

func forgottenInOneOfTwo(ctx context.Context) error {
	h, err := t.Open(ctx, db.R) // want `not closed`
	if err != nil {
		return err
	}
	if err = h.Value().Query(ctx); err != nil {
		h.Close()
		return err
	}
	if err = h.Value().Query(ctx); err != nil {
		return err
	}
	return h.Close()
}

func oneBranch(ctx context.Context, tidy bool) {
	var h, _ = t.Open(ctx, db.R) // want `not closed`
	if tidy {
		h.Close()
	}
}

func onlyAfterSuccess(ctx context.Context) {
	h, _ := t.Open(ctx, db.R) // want `not closed`
	if err := h.Value().Query(ctx); err == nil {
		h.Close()
	}
}

func widerCondition(ctx context.Context, dry bool) error {
	h, err := t.Open(ctx, db.R) // want `not closed`
	if err != nil || dry {
		return err
	}
	return h.Close()
}

func deferredTooLate(ctx context.Context, dry bool) {
	h, _ := t.Open(ctx, db.R) // want `not closed`
	if dry {
		return
	}
	defer func() { h.Close() }()
}

func inLoop(ctx context.Context, names []string) {
	for _, name := range names {
		h, err := t.Open(ctx, db.R) // want `not closed`
		if err != nil || name == "" {
			continue
		}
		h.Close()
	}
}

func overwritten(ctx context.Context) {
	h, _ := t.Open(ctx, db.R) // want `not closed`
	h, _ = t.Open(ctx, db.R)
	h.Close()
}

func lost(ctx context.Context) error {
	h, err := t.Open(ctx, db.R) // want `not closed`
	switch {
	case errors.Is(err, context.Canceled):
		return nil
	case err != nil:
		return err
	}
	select {
	case <-h.Lost():
		return h.Err()
	case <-ctx.Done():
		return h.Close()
	}
}

func thrownAway(ctx context.Context) error {
	t.Open(ctx, db.R)                   // want `the Handle is thrown away`
	db.R.Acquire(ctx)                   // want `the Handle is thrown away`
	_, _ = db.R.Acquire(ctx).Await(ctx) // want `the Handle is thrown away`
	h, _ := t.Open(ctx, db.R)           // want `not closed`
	_ = h
	_, err := t.Open(ctx, db.R) // want `the Handle is thrown away`
	fmt.Println(err)
	return err
}

func fromResult(ctx context.Context) error {
	result, err := resource.AcquireSync(ctx, db.R)
	if err != nil || result.IsLeft() {
		return err
	}
	h := result.MustRight() // want `not closed`
	return h.Value().Query(ctx)
}

func opener(ctx context.Context) (*t.Handle[*db.Conn], error) {
	h, err := t.Open(ctx, db.R)
	if err != nil {
		return nil, err
	}
	return h, nil
}

func fromHelper(ctx context.Context) {
	if h, err := opener(ctx); err == nil { // want `not closed`
		h.Value().Query(ctx)
	}
}

var _ = t.Do(func(ctx context.Context, _ *t.Frame) (*db.Conn, error) {
	h, err := t.Open(ctx, db.R) // want `inside Do, acquire it with Hold`
	if err != nil {
		return nil, err
	}
	return h.Value(), nil
})

var _ = t.DoTyped(func(ctx context.Context, _ *t.TypedFrame[string]) (*db.Conn, error) {
	h, _ := t.Open(ctx, db.R) // want `inside DoTyped, acquire it with Hold or HoldTyped`
	return h.Value(), nil
})

package share

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/timing"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const key = "key"

// A rig is a table whose opens and closes each wait for the test. It needs a synctest bubble.
type rig struct {
	*Table
	t      *testing.T
	opens  chan error
	closes chan error
}

func newRig(t *testing.T, config Config) *rig {
	r := &rig{t: t, opens: make(chan error), closes: make(chan error)}
	config.Clock = timing.Real
	r.Table = New[string](func(context.Context, core.Env, any, OpenSpec) (int, core.Held, *failure.Of[error]) {
		if err := <-r.opens; err != nil {
			return core.Fail[int](failure.Refused(err))
		}
		return 1, core.Held{Releaser: core.ReleaseFunc(func(context.Context, core.Exit) error { return <-r.closes })}, nil
	}, config).Table
	t.Cleanup(func() { close(r.opens); close(r.closes) })
	return r
}

// settle waits until nothing more happens, and checks the invariants.
func (r *rig) settle() {
	r.t.Helper()
	synctest.Wait()
	require.NoError(r.t, r.Check())
}

// use starts a caller who holds the key until leave is called. That also cancels its wait.
func (r *rig) use() (leave func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	go func() {
		_ = Use(ctx, Ask[int, error](r.Table, Request{Key: key}), func(ctx context.Context, _ int) error { <-ctx.Done(); return nil })
	}()
	r.settle()
	return func() { cancel(); r.settle() }
}

func (r *rig) refresh() {
	go func() { _ = r.Refresh(r.t.Context(), key) }()
	r.settle()
}

func (r *rig) finishOpen(err error) { r.opens <- err; r.settle() }
func (r *rig) finishClose()         { r.closes <- nil; r.settle() }

func (r *rig) requireIs(e *entry, s state, as role) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	require.Equal(r.t, []any{s, as}, []any{e.state, e.role})
}

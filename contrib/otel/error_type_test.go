package otel_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/codes"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/tenuretest"
)

type quotaError struct{}

func (*quotaError) Error() string { return "over quota" }

type namedError struct {
	error
	name string
}

func (e *namedError) ErrorType() string { return e.name }
func (e *namedError) Unwrap() error     { return e.error }

// assertOpenFailed checks the span and the duration of the only open, which took no time.
func (r *rig) assertOpenFailed(errorType string) {
	r.t.Helper()
	want := "error.type=" + errorType + ",tenure.outcome=error,tenure.resource=db"
	assert.Equal(r.t, want, attributesOf(r.span("open db")))
	assert.Equal(r.t, codes.Error, r.span("open db").Status().Code)
	assert.Equal(r.t, map[string]string{"tenure.open.duration " + want: "1 0"}, series(r.t, r.reader))
}

func TestErrorTypeNamesTheFailureAndNotItsWrappers(t *testing.T) {
	const quota = "*otel_test.quotaError"
	plain, denied := errors.New("plain"), &fs.PathError{Op: "open", Err: fs.ErrPermission}
	for name, c := range map[string]struct {
		err  error
		want string
	}{
		"plain":                  {fmt.Errorf("dial: %w", plain), "_OTHER"},
		"wrapped twice":          {fmt.Errorf("a: %w", fmt.Errorf("b: %w", &quotaError{})), quota},
		"two in one wrapper":     {fmt.Errorf("%w: %w", plain, &quotaError{}), quota},
		"joined":                 {errors.Join(plain, &quotaError{}, denied), quota},
		"joined to a cancel":     {errors.Join(errors.Join(context.Canceled, &quotaError{}), context.Canceled), quota},
		"typed wrapper":          {denied, "*fs.PathError"},
		"named":                  {fmt.Errorf("a: %w", &namedError{context.DeadlineExceeded, "slow_disk"}), "slow_disk"},
		"with an empty name":     {&namedError{plain, ""}, "*otel_test.namedError"},
		"deadline":               {fmt.Errorf("dial: %w", context.DeadlineExceeded), "timeout"},
		"I/O timeout, not first": {errors.Join(denied, &net.OpError{Op: "read", Err: os.ErrDeadlineExceeded}), "timeout"},
		"goexit":                 {deferred.ErrGoexit, "goexit"},
		"cycle":                  {tenure.ErrCycle, "cycle"},
		"too deep":               {tenure.ErrTooDeep, "too_deep"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				require.Error(t, useOnce(t.Context(), tenure.Observe(tenure.Fail[int](c.err), "db", r.observer)))
				r.assertOpenFailed(c.want)
			})
		})
	}
}

func TestARefusalThatIsNotAnErrorIsNamedByItsType(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type status int
		r := newRig(t)
		refusing := tenure.Observe(tenure.Fail[int](status(429)), "db", r.observer)
		require.Error(t, useOnce(t.Context(), tenure.MapError(refusing, func(status) error { return assert.AnError })))
		r.assertOpenFailed("otel_test.status")
	})
}

func TestACancelledOpenIsAnErrorOnlyIfItsRollbackFails(t *testing.T) {
	for want, rollback := range map[string]tenuretest.Hook{
		"":                      tenuretest.Fail(nil),
		"panic":                 tenuretest.Panic(&quotaError{}),
		"*otel_test.quotaError": tenuretest.Fail(fmt.Errorf("undo: %w", &quotaError{})),
		"_OTHER":                tenuretest.Fail(errors.New("stuck")),
	} {
		t.Run(want, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				ctx, cancel := context.WithCancelCause(t.Context())
				defer cancel(nil)
				first, second := tenuretest.NewProbe(t, "first"), tenuretest.NewProbe(t, "second")
				first.OnClose(rollback)
				second.OnOpen(func(ctx context.Context) error {
					cancel(&namedError{assert.AnError, "the cause is not the failure"})
					return ctx.Err()
				})
				both := tenure.All(first.Resource(), second.Resource())
				require.ErrorIs(t, useOnce(ctx, tenure.Observe(both, "db", r.observer)), context.Canceled)

				if want != "" {
					r.assertOpenFailed(want)
					return
				}
				assert.Equal(t, "tenure.outcome=canceled,tenure.resource=db", attributesOf(r.span("open db")))
				assert.Equal(t, codes.Unset, r.span("open db").Status().Code)
			})
		})
	}
}

func TestTheLibrarysOwnFailuresHaveNames(t *testing.T) {
	for want, build := range map[string]func(*testing.T) tenure.Resource[int, error]{
		"timeout": func(*testing.T) tenure.Resource[int, error] { return tenure.Timeout(tenure.Return[error](1), 0) },
		"full": func(*testing.T) tenure.Resource[int, error] {
			memo := tenure.Memo(tenure.Return[error, int], tenure.WithCapacity(1), tenure.WithFailFast())
			return tenure.Bind(memo(1), func(int) tenure.Resource[int, error] { return memo(2) })
		},
		"lost": func(t *testing.T) tenure.Resource[int, error] {
			dying := tenure.Watch(tenure.Return[error](1), func(context.Context, int) error { return &quotaError{} })
			slow := tenuretest.NewProbe(t, "slow")
			slow.OnOpen(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })
			return tenure.Bind(dying, func(int) tenure.Resource[int, error] { return slow.Resource() })
		},
	} {
		t.Run(want, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				require.Error(t, useOnce(t.Context(), tenure.Observe(build(t), "db", r.observer)))
				r.assertOpenFailed(want)
			})
		})
	}
}

func TestALossIsCountedByItsCauseAndItsBackoffAsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		dying := tenure.Watch(tenure.Return[error](1), func(context.Context, int) error {
			<-time.After(time.Second)
			return fmt.Errorf("ping: %w", &quotaError{})
		})
		db := tenure.Shared(dying, tenure.WithObserver("db", r.observer), tenure.WithFailureBackoff(time.Minute, time.Hour))
		require.ErrorIs(t, tenure.Use(t.Context(), db, func(ctx context.Context, _ int) error { <-ctx.Done(); return nil }), tenure.ErrLost)
		synctest.Wait()

		all := series(t, r.reader)
		assert.Equal(t, "1", all["tenure.losses error.type=*otel_test.quotaError,tenure.resource=db"])
		assert.Equal(t, "1", all["tenure.backoffs error.type=lost,tenure.resource=db"])
	})
}

package tenure_test

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

var abcCBA = []string{"open a 1", "open b 1", "open c 1", "close c 1", "close b 1", "close a 1"}

// sequences are the ways to acquire three resources in order.
var sequences = map[string]func(a, b, c res) res{
	"Bind left":  func(a, b, c res) res { return then(then(a, b), c) },
	"Bind right": func(a, b, c res) res { return then(a, then(b, c)) },
	"All":        func(a, b, c res) res { return tenure.Map(tenure.All(a, b, c), func(v []int) int { return v[2] }) },
	"Do": func(a, b, c res) res {
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) (n int, err error) {
			for _, r := range []res{a, b, c} {
				if n, err = tenure.Hold(ctx, f, r); err != nil {
					return 0, err
				}
			}
			return n, nil
		})
	},
}

func eachSequence(t *testing.T, test func(t *testing.T, a, b, c *probe, r res)) {
	for name, sequence := range sequences {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, b, c := probes(t)
			test(t, a, b, c, sequence(a.Resource(), b.Resource(), c.Resource()))
		})
	}
}

func TestBuildingDoesNothingAndUsingReleasesInReverse(t *testing.T) {
	eachSequence(t, func(t *testing.T, a, _, _ *probe, r res) {
		synctest.Wait()
		require.Empty(t, a.Events())
		require.NoError(t, tenure.Use(t.Context(), r, func(context.Context, int) error {
			assert.Equal(t, abcCBA[:3], a.Events())
			return nil
		}))
		assert.Equal(t, abcCBA, a.Events())
	})
}

func TestEveryEndOfTheBodyReleasesAndTellsWhy(t *testing.T) {
	for name, end := range map[string]struct {
		body func(context.Context) error
		want error
	}{
		"return": {tenuretest.Fail(nil), nil},
		"error":  {tenuretest.Fail(errBody), errBody},
		"panic":  {tenuretest.Panic(errBody), errBody},
		"Goexit": {goexit, deferred.ErrGoexit},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, b, c := probes(t)
			var w witness
			r := then(w.resource(), tenure.All(a.Resource(), b.Resource(), c.Resource()))
			err := failure(tenure.With(t.Context(), r, func(ctx context.Context, _ []int) (int, error) { return 0, end.body(ctx) }))
			require.ErrorIs(t, err, end.want)
			require.ErrorIs(t, w.exit, end.want)
			assert.Equal(t, abcCBA, a.Events())
		})
	}
}

func TestAPanicInTheBodyOfUseContinuesAfterTheReleases(t *testing.T) {
	logged := testkit.Logged(t)
	a, _, _ := probes(t)
	a.OnClose(tenuretest.Fail(errClose))
	var w witness
	assert.PanicsWithValue(t, "boom", func() {
		_ = tenure.Use(t.Context(), then(w.resource(), a.Resource()), func(context.Context, int) error { panic("boom") })
	})
	assert.Zero(t, a.Held())
	requirePanic(t, w.exit, "boom")
	assert.ErrorIs(t, logged.Err(), errClose)
}

func TestGoexitUnderUseReleasesAndLogsWhatItCannotReturn(t *testing.T) {
	for _, where := range []string{"open", "body", "close"} {
		t.Run(where, func(t *testing.T) {
			eachSequence(t, func(t *testing.T, a, b, _ *probe, r res) {
				logged := testkit.Logged(t)
				a.OnClose(tenuretest.Fail(errClose))
				body := tenuretest.Fail(errBody)
				switch where {
				case "open":
					b.OnOpen(goexit)
				case "body":
					body = goexit
				default:
					b.OnClose(goexit)
				}
				require.True(t, testkit.Exits(func() {
					_ = tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error { return body(ctx) })
				}))
				assert.Zero(t, a.Held())
				require.ErrorIs(t, logged.Err(), errClose)
				if where == "close" {
					assert.ErrorIs(t, logged.Err(), errBody)
				}
			})
		})
	}
}

func TestABrokenReleaseStopsNoOtherAndNothingIsDropped(t *testing.T) {
	for name, broken := range map[string]struct {
		hook tenuretest.Hook
		want error
	}{"panic": {tenuretest.Panic(errDied), errDied}, "Goexit": {goexit, deferred.ErrGoexit}} {
		t.Run(name, func(t *testing.T) {
			eachSequence(t, func(t *testing.T, a, b, c *probe, r res) {
				a.OnClose(tenuretest.Fail(errClose))
				b.OnClose(broken.hook)
				c.OnClose(tenuretest.Fail(errOther))
				err := failure(tenure.With(t.Context(), r, func(context.Context, int) (int, error) { return 0, errBody }))
				requireAll(t, err, errBody, errOther, broken.want, errClose)
				assert.Equal(t, abcCBA, a.Events())
			})
		})
	}
}

func TestWithIsDeterminedOnlyAfterTheReleases(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := probes(t)
		block, unblock := tenuretest.Block()
		a.OnClose(block)
		d := tenure.With(t.Context(), a.Resource(), echo)
		require.True(t, pending(d))
		unblock()
		result, err := d.Wait()
		require.NoError(t, err)
		assert.Equal(t, tenure.Ok[error](1), result)
	})
}

func TestAFailedCompositeReleasesBeforeItReports(t *testing.T) {
	eachSequence(t, func(t *testing.T, a, b, c *probe, r res) {
		c.OnOpen(tenuretest.Fail(errOpen))
		result, err := tenure.With(t.Context(), r, echo).Wait()
		require.NoError(t, err)
		assert.Same(t, errOpen, result.MustLeft())
		assert.Equal(t, []string{"open a 1", "open b 1", "close b 1", "close a 1"}, a.Events())

		b.OnClose(tenuretest.Fail(errClose))
		result, err = tenure.With(t.Context(), r, echo).Wait()
		requireAll(t, err, errOpen, errClose)
		assert.Same(t, errOpen, result.MustLeft())

		c.OnOpen(tenuretest.Panic("boom"))
		requirePanic(t, tenure.Use(t.Context(), r, nop), "boom")
		c.OnOpen(goexit)
		requireAll(t, failure(r.Acquire(t.Context())), deferred.ErrGoexit, errClose)
	})
}

func TestNothingIsOpenedWithADeadContext(t *testing.T) {
	eachSequence(t, func(t *testing.T, a, _, _ *probe, r res) {
		require.ErrorIs(t, tenure.Use(testkit.Dead(), r, nop), context.Canceled)
		require.Empty(t, a.Events())

		ctx, cancel := context.WithCancelCause(t.Context())
		a.OnOpen(func(context.Context) error { cancel(errOther); return nil })
		requireAll(t, failure(tenure.With(ctx, r, echo)), context.Canceled, errOther)
		assert.Equal(t, []string{"open a 1", "close a 1"}, a.Events())
	})
}

func TestAnOpenThatPassesOnItsCancellationHasNotRefused(t *testing.T) {
	eachSequence(t, func(t *testing.T, _, b, _ *probe, r res) {
		b.OnOpen(func(ctx context.Context) error {
			<-ctx.Done()
			return fmt.Errorf("dial: %w", ctx.Err())
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		result, err := tenure.With(ctx, r, echo).Wait()
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.EqualError(t, err, "dial: context deadline exceeded")
		assert.False(t, result.IsLeft())
	})
}

func TestAReleaseSeesValuesButNoCancellation(t *testing.T) {
	var w witness
	check := func(tag string) {
		t.Helper()
		_, hasDeadline := w.closeCtx.Deadline()
		assert.False(t, hasDeadline)
		assert.Nil(t, w.closeCtx.Done())
		require.NoError(t, w.closeCtx.Err())
		require.NoError(t, context.Cause(w.closeCtx))
		assert.Equal(t, tag, w.closeCtx.Value(valueKey{}))
	}
	ctx, cancel := context.WithTimeout(tagged(t.Context(), "user"), time.Hour)
	first, err := tenure.Open(ctx, w.resource())
	require.NoError(t, err)
	second := open(t, w.resource())
	err = tenure.Use(ctx, w.resource(), func(ctx context.Context, _ int) error { cancel(); return ctx.Err() })
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, w.exit, context.Canceled)
	check("user")

	require.NoError(t, first.Close())
	require.NoError(t, w.exit)
	check("user")
	require.NoError(t, failure(second.Release(tagged(ctx, "releaser"))))
	check("releaser")
}

func TestTheContextOfAnOpenOutlivesItsValue(t *testing.T) {
	for name, wrap := range wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w witness
			require.NoError(t, tenure.Use(t.Context(), wrap(w.resource()), func(context.Context, int) error {
				synctest.Wait()
				return w.ctx.Err()
			}))
			synctest.Wait()
			require.NotNil(t, w.closeCtx)
			assert.NoError(t, w.errAtClose)
		})
	}
}

func TestAFailureAfterAwaitGaveUpIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logged := testkit.Logged(t)
		a, _, _ := probes(t)
		for _, closeErr := range []error{nil, errClose} {
			block, unblock := tenuretest.Block()
			a.OnClose(func(ctx context.Context) error { _ = block(ctx); return closeErr })
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			d := tenure.With(ctx, a.Resource(), func(ctx context.Context, _ int) (int, error) { <-ctx.Done(); return 0, ctx.Err() })
			_, err := d.Await(ctx)
			require.ErrorIs(t, err, context.DeadlineExceeded)
			cancel()
			unblock()
			<-d.Done()
			require.ErrorIs(t, logged.Err(), closeErr)
		}
	})
}

func TestUseFoldsATypedRefusalAndKeepsALoneErrorAsItIs(t *testing.T) {
	assert.Equal(t, denied{"ada"}, tenure.Use(t.Context(), tenure.Fail[int](denied{"ada"}), nop))
	assert.Same(t, errBody, tenure.Use(t.Context(), tenure.Return[error](1), func(context.Context, int) error { return errBody }))
	_, err := tenure.Open(t.Context(), tenure.Fail[int, error](nil))
	assert.ErrorContains(t, err, "refused with <nil>")
}

func TestCreateWaitsForItsDeferreds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var acquired deferred.Deferred[tenure.Result[int, string]]
		var released []int
		r := tenure.Create(
			func(context.Context) tenure.Deferred[tenure.Result[int, string]] { return acquired },
			func(_ context.Context, n int) tenure.Deferred[tenure.Unit] {
				released = append(released, n)
				return deferred.Failed[tenure.Unit](errClose)
			})

		require.ErrorContains(t, failure(tenure.With(t.Context(), r, echo)), "zero Deferred")
		acquired = deferred.Ready(tenure.Err[int]("no"))
		result, err := tenure.With(t.Context(), r, echo).Wait()
		require.NoError(t, err)
		assert.Equal(t, "no", result.MustLeft())

		late := deferred.NewPromise[tenure.Result[int, string]]()
		acquired = late.Deferred()
		ctx, cancel := context.WithCancel(t.Context())
		d := tenure.With(ctx, r, echo)
		synctest.Wait()
		cancel()
		late.Resolve(tenure.Ok[string](7))
		requireAll(t, failure(d), context.Canceled, errClose)
		assert.Equal(t, []int{7}, released)
	})
}

func TestFromCloserCloses(t *testing.T) {
	reader := once(t, tenure.FromCloser(func(context.Context) (*io.PipeReader, error) {
		r, _ := io.Pipe()
		return r, nil
	}))
	_, err := reader.Read(nil)
	assert.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestUseRunsOnTheCallersGoroutine(t *testing.T) {
	onMyStack := func(context.Context) error {
		stack := make([]byte, 1<<14)
		assert.Contains(t, string(stack[:runtime.Stack(stack, false)]), "testing.tRunner")
		return nil
	}
	a, b, _ := probes(t)
	b.OnOpen(onMyStack)
	b.OnClose(onMyStack)
	assert.NoError(t, tenure.Use(t.Context(), then(a.Resource(), b.Resource()), func(ctx context.Context, _ int) error {
		assert.Same(t, t.Context(), ctx, "what cannot be lost needs no context of its own")
		return onMyStack(ctx)
	}))
}

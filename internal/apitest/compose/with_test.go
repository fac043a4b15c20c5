package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

var abcCBA = []string{"open a 1", "open b 1", "open c 1", "close c 1", "close b 1", "close a 1"}

// sequences are the ways to acquire three resources in order.
var sequences = map[string]func(a, b, c Res) Res{
	"Bind left":  func(a, b, c Res) Res { return Then(Then(a, b), c) },
	"Bind right": func(a, b, c Res) Res { return Then(a, Then(b, c)) },
	"All":        func(a, b, c Res) Res { return tenure.Map(tenure.All(a, b, c), func(v []int) int { return v[2] }) },
	"Do": func(a, b, c Res) Res {
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) (n int, err error) {
			for _, r := range []Res{a, b, c} {
				if n, err = tenure.Hold(ctx, f, r); err != nil {
					return 0, err
				}
			}
			return n, nil
		})
	},
}

func eachSequence(t *testing.T, test func(t *testing.T, a, b, c *Probe, r Res)) {
	for name, sequence := range sequences {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, b, c := Probes(t)
			test(t, a, b, c, sequence(a.Resource(), b.Resource(), c.Resource()))
		})
	}
}

func TestBuildingDoesNothingAndUsingReleasesInReverse(t *testing.T) {
	eachSequence(t, func(t *testing.T, a, _, _ *Probe, r Res) {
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
		"error":  {tenuretest.Fail(ErrBody), ErrBody},
		"panic":  {tenuretest.Panic(ErrBody), ErrBody},
		"Goexit": {Goexit, deferred.ErrGoexit},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, b, c := Probes(t)
			var w Witness
			r := Then(w.Resource(), tenure.All(a.Resource(), b.Resource(), c.Resource()))
			err := FailureOf(tenure.With(t.Context(), r, func(ctx context.Context, _ []int) (int, error) { return 0, end.body(ctx) }))
			require.ErrorIs(t, err, end.want)
			require.ErrorIs(t, w.Exit, end.want)
			assert.Equal(t, abcCBA, a.Events())
		})
	}
}

func TestAPanicInTheBodyOfUseContinuesAfterTheReleases(t *testing.T) {
	logged := testkit.Logged(t)
	a, _, _ := Probes(t)
	a.OnClose(tenuretest.Fail(ErrClose))
	var w Witness
	assert.PanicsWithValue(t, "boom", func() {
		_ = tenure.Use(t.Context(), Then(w.Resource(), a.Resource()), func(context.Context, int) error { panic("boom") })
	})
	assert.Zero(t, a.Held())
	RequirePanic(t, w.Exit, "boom")
	assert.ErrorIs(t, logged.Err(), ErrClose)
}

func TestGoexitUnderUseReleasesAndLogsWhatItCannotReturn(t *testing.T) {
	for _, where := range []string{"open", "body", "close"} {
		t.Run(where, func(t *testing.T) {
			eachSequence(t, func(t *testing.T, a, b, _ *Probe, r Res) {
				logged := testkit.Logged(t)
				a.OnClose(tenuretest.Fail(ErrClose))
				body := tenuretest.Fail(ErrBody)
				switch where {
				case "open":
					b.OnOpen(Goexit)
				case "body":
					body = Goexit
				default:
					b.OnClose(Goexit)
				}
				require.True(t, testkit.Exits(func() {
					_ = tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error { return body(ctx) })
				}))
				assert.Zero(t, a.Held())
				require.ErrorIs(t, logged.Err(), ErrClose)
				if where == "close" {
					assert.ErrorIs(t, logged.Err(), ErrBody)
				}
			})
		})
	}
}

func TestABrokenReleaseStopsNoOtherAndNothingIsDropped(t *testing.T) {
	for name, broken := range map[string]struct {
		hook tenuretest.Hook
		want error
	}{"panic": {tenuretest.Panic(ErrDied), ErrDied}, "Goexit": {Goexit, deferred.ErrGoexit}} {
		t.Run(name, func(t *testing.T) {
			eachSequence(t, func(t *testing.T, a, b, c *Probe, r Res) {
				a.OnClose(tenuretest.Fail(ErrClose))
				b.OnClose(broken.hook)
				c.OnClose(tenuretest.Fail(ErrOther))
				err := FailureOf(tenure.With(t.Context(), r, func(context.Context, int) (int, error) { return 0, ErrBody }))
				RequireAll(t, err, ErrBody, ErrOther, broken.want, ErrClose)
				assert.Equal(t, abcCBA, a.Events())
			})
		})
	}
}

func TestWithIsDeterminedOnlyAfterTheReleases(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := Probes(t)
		block, unblock := tenuretest.Block()
		a.OnClose(block)
		d := tenure.With(t.Context(), a.Resource(), Echo)
		require.True(t, Pending(d))
		unblock()
		result, err := d.Wait()
		require.NoError(t, err)
		assert.Equal(t, tenure.Ok[error](1), result)
	})
}

func TestAFailedCompositeReleasesBeforeItReports(t *testing.T) {
	eachSequence(t, func(t *testing.T, a, b, c *Probe, r Res) {
		c.OnOpen(tenuretest.Fail(ErrOpen))
		result, err := tenure.With(t.Context(), r, Echo).Wait()
		require.NoError(t, err)
		assert.Same(t, ErrOpen, result.MustLeft())
		assert.Equal(t, []string{"open a 1", "open b 1", "close b 1", "close a 1"}, a.Events())

		b.OnClose(tenuretest.Fail(ErrClose))
		result, err = tenure.With(t.Context(), r, Echo).Wait()
		RequireAll(t, err, ErrOpen, ErrClose)
		assert.Same(t, ErrOpen, result.MustLeft())

		c.OnOpen(tenuretest.Panic("boom"))
		RequirePanic(t, tenure.Use(t.Context(), r, Nop), "boom")
		c.OnOpen(Goexit)
		RequireAll(t, FailureOf(r.Acquire(t.Context())), deferred.ErrGoexit, ErrClose)
	})
}

func TestNothingIsOpenedWithADeadContext(t *testing.T) {
	eachSequence(t, func(t *testing.T, a, _, _ *Probe, r Res) {
		require.ErrorIs(t, tenure.Use(testkit.Dead(), r, Nop), context.Canceled)
		require.Empty(t, a.Events())

		ctx, cancel := context.WithCancelCause(t.Context())
		a.OnOpen(func(context.Context) error { cancel(ErrOther); return nil })
		RequireAll(t, FailureOf(tenure.With(ctx, r, Echo)), context.Canceled, ErrOther)
		assert.Equal(t, []string{"open a 1", "close a 1"}, a.Events())
	})
}

func TestAnOpenThatPassesOnItsCancellationHasNotRefused(t *testing.T) {
	eachSequence(t, func(t *testing.T, _, b, _ *Probe, r Res) {
		b.OnOpen(func(ctx context.Context) error {
			<-ctx.Done()
			return fmt.Errorf("dial: %w", ctx.Err())
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		result, err := tenure.With(ctx, r, Echo).Wait()
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.EqualError(t, err, "dial: context deadline exceeded")
		assert.False(t, result.IsLeft())
	})
}

func TestAReleaseSeesValuesButNoCancellation(t *testing.T) {
	var w Witness
	check := func(tag string) {
		t.Helper()
		_, hasDeadline := w.CloseCtx.Deadline()
		assert.False(t, hasDeadline)
		assert.Nil(t, w.CloseCtx.Done())
		require.NoError(t, w.CloseCtx.Err())
		require.NoError(t, context.Cause(w.CloseCtx))
		assert.Equal(t, tag, w.CloseCtx.Value(ValueKey{}))
	}
	ctx, cancel := context.WithTimeout(Tagged(t.Context(), "user"), time.Hour)
	first, err := tenure.Open(ctx, w.Resource())
	require.NoError(t, err)
	second := MustOpen(t, w.Resource())
	err = tenure.Use(ctx, w.Resource(), func(ctx context.Context, _ int) error { cancel(); return ctx.Err() })
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, w.Exit, context.Canceled)
	check("user")

	require.NoError(t, first.Close())
	require.NoError(t, w.Exit)
	check("user")
	require.NoError(t, FailureOf(second.Release(Tagged(ctx, "releaser"))))
	check("releaser")
}

func TestTheContextOfAnOpenOutlivesItsValue(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w Witness
			require.NoError(t, tenure.Use(t.Context(), wrap(w.Resource()), func(context.Context, int) error {
				synctest.Wait()
				return w.Ctx.Err()
			}))
			synctest.Wait()
			require.NotNil(t, w.CloseCtx)
			assert.NoError(t, w.ErrAtClose)
		})
	}
}

func TestAFailureAfterAwaitGaveUpIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logged := testkit.Logged(t)
		a, _, _ := Probes(t)
		for _, closeErr := range []error{nil, ErrClose} {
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

func TestAPanicThatNobodyReadsIsLoggedWhenItsDeferredIsCollected(t *testing.T) {
	logged, value := testkit.Logged(t), tenure.Return[error](1)
	panicking := func(text string) tenure.Deferred[tenure.Result[int, error]] {
		return tenure.With(t.Context(), value, func(context.Context, int) (int, error) { panic(text) })
	}
	RequirePanic(t, FailureOf(panicking("read")), "read")
	<-tenure.With(t.Context(), value, func(context.Context, int) (int, error) { return 0, ErrBody }).Done()
	kept := panicking("read later")
	<-kept.Done()
	runtime.GC()

	<-panicking("in a body").Done()
	closing := tenure.New(func(context.Context) (int, error) { return 1, nil }, func(context.Context, int) error { panic("in a close") })
	<-MustOpen(t, closing).Release(t.Context()).Done()
	type result = tenure.Result[int, error]
	RequirePanic(t, FailureOf(deferred.All(deferred.Map(panicking("read through a chain"), result.IsLeft))), "read through a chain")
	<-deferred.Map(panicking("under Map"), result.IsLeft).Done()
	<-deferred.Bind(deferred.Ready("under Bind"), panicking).Done()
	<-deferred.All(panicking("under All")).Done()
	<-deferred.Any(panicking("under Any")).Done()
	read, twice := panicking("read beside an All"), panicking("under two Alls")
	<-deferred.All(read).Done()
	RequirePanic(t, FailureOf(read), "read beside an All")
	<-deferred.All(deferred.All(twice), deferred.All(twice)).Done()
	<-deferred.All(twice).Done()
	unfinished := panicking("under an All that never ends")
	<-unfinished.Done()
	deferred.All(unfinished, deferred.NewPromise[result]().Deferred())

	unread := []string{"in a body", "in a close", "under Map", "under Bind", "under All", "under Any", "under two Alls", "under an All that never ends"}
	require.Eventually(t, func() bool { runtime.GC(); return len(logged.List()) >= len(unread) }, time.Minute, time.Millisecond)
	assert.Len(t, logged.List(), len(unread))
	for _, text := range unread {
		assert.ErrorContains(t, logged.Err(), text)
	}
	RequirePanic(t, FailureOf(kept), "read later")
}

func TestUseFoldsATypedRefusalAndKeepsALoneErrorAsItIs(t *testing.T) {
	assert.Equal(t, Denied{Who: "ada"}, tenure.Use(t.Context(), tenure.Fail[int](Denied{Who: "ada"}), Nop))
	assert.Same(t, ErrBody, tenure.Use(t.Context(), tenure.Return[error](1), func(context.Context, int) error { return ErrBody }))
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
				return deferred.Failed[tenure.Unit](ErrClose)
			})

		require.ErrorContains(t, FailureOf(tenure.With(t.Context(), r, Echo)), "zero Deferred")
		acquired = deferred.Ready(tenure.Err[int]("no"))
		result, err := tenure.With(t.Context(), r, Echo).Wait()
		require.NoError(t, err)
		assert.Equal(t, "no", result.MustLeft())

		late := deferred.NewPromise[tenure.Result[int, string]]()
		acquired = late.Deferred()
		ctx, cancel := context.WithCancel(t.Context())
		d := tenure.With(ctx, r, Echo)
		synctest.Wait()
		cancel()
		late.Resolve(tenure.Ok[string](7))
		RequireAll(t, FailureOf(d), context.Canceled, ErrClose)
		assert.Equal(t, []int{7}, released)
	})
}

func TestFromCloserCloses(t *testing.T) {
	reader := UseOnce(t, tenure.FromCloser(func(context.Context) (*io.PipeReader, error) {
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
	a, b, _ := Probes(t)
	b.OnOpen(onMyStack)
	b.OnClose(onMyStack)
	assert.NoError(t, tenure.Use(t.Context(), Then(a.Resource(), b.Resource()), func(ctx context.Context, _ int) error {
		assert.Same(t, t.Context(), ctx, "what cannot be lost needs no context of its own")
		return onMyStack(ctx)
	}))
}

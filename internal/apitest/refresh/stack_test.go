package refresh_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestAnOpenThatNobodyWaitsForDoesNotKeepTheKeyBelowItDown(t *testing.T) {
	for _, linger := range []time.Duration{0, time.Minute, 9 * time.Minute, time.Hour} {
		for _, between := range []int{0, 2} {
			for name, loneAt := range map[string][]time.Duration{"first": {0}, "later": {5 * time.Minute}, "several": {0, 3 * time.Minute, 9 * time.Minute}, "none": nil} {
				testkit.Bubble(t, fmt.Sprint("linger ", linger, ", ", between, " between, ", name), func(t *testing.T) {
					opts := kept(t, 0)
					token := tenure.Shared(HangingAt(1), append(opts, tenure.WithLinger(linger))...)
					for range between {
						token = tenure.Shared(token, append(opts, tenure.WithLinger(linger))...)
					}
					conns := tableOf(token, opts...)
					for i, at := range loneAt {
						time.AfterFunc(at, func() { _, _, _ = within(t, time.Second, conns.Get(1+i)) })
					}
					got := steadily(t, 30*time.Minute, conns.Get(0))
					require.Positive(t, got.Served)
					assert.Less(t, got.FirstServed, 10*time.Minute+5*time.Second)
				})
			}
		}
	}
}

func TestASlowOpenBelowIsNotRestarted(t *testing.T) {
	for name, c := range map[string]struct {
		takes, above, below, every time.Duration
	}{
		"it has the patience of the table above": {5 * time.Minute, time.Hour, 0, time.Second},
		"it keeps its own after a short one":     {90 * time.Second, time.Minute, time.Minute, time.Second},
		"nobody needs it yet":                    {12 * time.Minute, time.Hour, 0, 15 * time.Minute},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			model := tableOf(Slow(c.takes), kept(t, 0, tenure.WithLinger(c.below))...)
			session := tenure.Shared(model.Get(0), kept(t, 0, tenure.WithLinger(c.above))...)
			got := Load{Every: c.every, Deadline: time.Second / 2, During: 30 * time.Minute}.On(t, session)
			assert.Equal(t, max(c.takes, c.every), got.FirstServed)
			assert.Zero(t, model.Stats().Restarts)
		})
	}
}

func TestACallerWhoIsWillingToWaitKeepsTheOpenBelowToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		token := tenure.Shared(Slow(30*time.Minute), kept(t, 0)...)
		conns := tableOf(token, kept(t, 0)...)
		patient := Call(t.Context(), conns.Get(0))
		Call(t.Context(), conns.Get(0)).GiveUp(t)
		steadily(t, 29*time.Minute, conns.Get(1))
		assert.Equal(t, 1, patient.Finish(t))
	})
}

func TestTheContextOfASlowOpenDoesNotMarkLaterWaitsAsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var own context.Context
		conn := tenure.Shared(Opening(func(ctx context.Context) error { own = ctx; return Sleep(ctx, 12*time.Minute) }), kept(t, 0)...)
		Call(t.Context(), conn).GiveUp(t)
		<-time.After(13 * time.Minute)
		token := tenure.Shared(Slow(5 * time.Minute))
		patient := Call(own, token)
		steadily(t, 4*time.Minute, token)
		assert.Equal(t, 1, patient.Finish(t))
	})
}

func TestARefreshDoesNotTakeTheScheduleOfAnUnrelatedKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		leases, lease := newIssuer(nil)
		_, directory := newIssuer(afterTheFirst(tenuretest.Fail(ErrOpen)))
		directory = tenure.Shared(directory, tenure.WithFailureBackoff(time.Second, time.Second), tenure.WithMaxAge(time.Minute))
		require.Zero(t, steadily(t, time.Hour, tenure.Shared(Then(ValidFor(time.Hour, lease), directory), kept(t, 10*time.Minute)...)).Failed)
		assert.Len(t, leases.called(), 1+4)
	})
}

func TestNothingFallsBackOrIsReportedWhileTheKeyBelowWillTryAgain(t *testing.T) {
	anonymous := tenure.Return[error](-1)
	for name, alternative := range map[string]func(token Res) Res{
		"Fallback":      func(token Res) Res { return orElse(token, anonymous) },
		"Retry":         func(token Res) Res { return orElse(tenure.Retry(token, briefly), anonymous) },
		"Race":          func(token Res) Res { return tenure.Race(token, Then(Slow(time.Second), anonymous)) },
		"a table above": func(token Res) Res { return token },
		"the user's own": func(token Res) Res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				if n, err := tenure.Hold(ctx, f, token); err == nil {
					return n, nil
				}
				return -1, nil
			})
		},
	} {
		for kind, err := range map[string]error{"a failure": ErrOpen, "a pause": throttle(70 * time.Second)} {
			testkit.Bubble(t, name+", "+kind, func(t *testing.T) {
				var handled testkit.Errors
				_, token := newIssuer(map[int]tenuretest.Hook{2: tenuretest.Fail(err)})
				token = tenure.Shared(ValidFor(time.Hour, token), kept(t, 2*time.Minute)...)
				opts := kept(t, 2*time.Minute, tenure.WithErrorHandler(handled.Add))
				conns := tableOf(alternative(token), opts...)
				top := tenure.Shared(orElse(conns.Get(0), anonymous), opts...)
				require.Equal(t, Tally{Served: 3600}, steadily(t, time.Hour, top))
				assert.Equal(t, 3, UseOnce(t, top))
				assert.NoError(t, handled.Err())
				assert.Equal(t, []uint64{1, 0}, []uint64{conns.Stats().Refreshes, conns.Stats().Failures})
			})
		}
	}
}

func TestAStackMovesToItsSecondIssuerOnceTheFirstHasNoTryLeft(t *testing.T) {
	for _, between := range []time.Duration{0, 2 * time.Minute, time.Minute} {
		for kind, err := range map[string]error{"failures": ErrOpen, "a long pause": throttle(time.Hour)} {
			testkit.Bubble(t, fmt.Sprint(kind, ", a window between of ", between), func(t *testing.T) {
				_, first := newIssuer(afterTheFirst(tenuretest.Fail(err)))
				first = tenure.Shared(ValidFor(time.Hour, first), kept(t, 2*time.Minute)...)
				if between > 0 {
					first = tenure.Shared(first, kept(t, between)...)
				}
				r := tenure.Shared(orElse(first, ValidFor(time.Hour, Slow(25*time.Second))), kept(t, 2*time.Minute)...)
				assert.Equal(t, Tally{Served: 4200}, steadily(t, 70*time.Minute, r))
			})
		}
	}
}

func TestInvalidateAndRefreshLeaveTheValueOfATableAboveAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := tableOf(ValidFor(time.Hour, counting()), kept(t, time.Minute)...)
		conn := tenure.Shared(tokens.Get(0), kept(t, time.Minute)...)
		UseOnce(t, conn)
		tokens.Invalidate(0)
		require.Equal(t, []int{2, 1}, UseOnce(t, tenure.All(tokens.Get(0), conn)))
		require.NoError(t, tokens.Refresh(t.Context(), 0))
		steadily(t, time.Minute, conn)
		assert.Equal(t, []int{3, 1}, UseOnce(t, tenure.All(tokens.Get(0), conn)))
	})
}

func TestThePauseAboveARaceEndsWithThatOfTheFirstRacerToRecover(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		down := tenure.Fail[int](ErrOther)
		race := tenure.Race(backingOff(time.Hour, down), backingOff(5*time.Second, failingOnce(ErrOpen)), down)
		assert.LessOrEqual(t, downFor(t, backingOff(time.Hour, race)), 10*time.Second)
	})
}

func TestAStackMovesToItsSecondIssuerIfAnotherTryWouldComeTooLate(t *testing.T) {
	for _, c := range []struct{ failsAfter, every time.Duration }{
		{20 * time.Second, 7 * time.Second}, {25 * time.Second, 4 * time.Second}, {10 * time.Second, 13 * time.Second}, {0, 25 * time.Second},
	} {
		testkit.Bubble(t, fmt.Sprint(c), func(t *testing.T) {
			_, first := newIssuer(afterTheFirst(Taking(c.failsAfter, ErrOpen)))
			first = tenure.Shared(ValidFor(10*time.Minute, first), kept(t, 2*time.Minute)...)
			r := tenure.Shared(orElse(first, ValidFor(time.Hour, Slow(3*time.Second))), kept(t, 2*time.Minute)...)
			assert.Zero(t, Load{Every: c.every, Deadline: 2 * time.Second, During: 12 * time.Minute}.On(t, r).Failed)
		})
	}
}

func TestARefreshThatFailsForLackOfTimeStillTakesTheLastTryBelow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slowly := Taking(29*time.Second, ErrOpen)
		_, token := newIssuer(map[int]tenuretest.Hook{2: slowly, 3: slowly, 4: slowly})
		token = tenure.Shared(ValidFor(time.Hour, token), kept(t, 2*time.Minute)...)
		conn := tenure.Shared(Then(token, Slow(2*time.Second)), kept(t, 2*time.Minute, tenure.WithFailureBackoff(time.Hour, time.Hour))...)
		UseOnce(t, conn)
		assert.Zero(t, steadily(t, 61*time.Minute, conn).Failed)
	})
}

func TestALaterCallerWhoIsWillingToWaitKeepsTheOpenBelow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conns := tableOf(tenure.Shared(Slow(12*time.Minute), kept(t, 0)...), kept(t, 0)...)
		Call(t.Context(), conns.Get(0)).GiveUp(t)
		<-time.After(time.Minute)
		assert.Equal(t, 1, UseOnce(t, conns.Get(1)))
	})
}

func TestThePatiencesOfAStackAddUpToTenMinutesAtMost(t *testing.T) {
	for _, lingers := range [][]time.Duration{{9, 9, 9, 9}, {60, 60, 5}, {60, 5, 60}, {3, 3, 3, 3, 3}} {
		testkit.Bubble(t, fmt.Sprintf("%d", lingers), func(t *testing.T) {
			token := tenure.Shared(HangingAt(1), kept(t, 0, tenure.WithLinger(lingers[0]*time.Minute))...)
			get := func(int) Res { return token }
			for _, linger := range lingers[1:] {
				get = tenure.Memo(get, kept(t, 0, tenure.WithLinger(linger*time.Minute))...)
			}
			Call(t.Context(), get(0)).GiveUp(t)
			got := steadily(t, 30*time.Minute, get(1))
			require.Positive(t, got.Served)
			assert.Less(t, got.FirstServed, 10*time.Minute+5*time.Second)
		})
	}
}

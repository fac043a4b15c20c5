package guide

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

// This file has the code of docs/leases.md that is about leases. Its times are those of a synctest bubble.

type seat struct {
	number           int
	granted, expires time.Time
}

var errUnknownSeat = errors.New("unknown seat")

// A licenceServer grants seats for a minute, and extends them until they are 100 seconds old.
type licenceServer struct {
	start   time.Time
	granted atomic.Int32
	revoked atomic.Int32 // the number of a seat
	down    atomic.Bool
	events  chan string
}

func newLicenceServer() *licenceServer {
	return &licenceServer{start: time.Now(), events: make(chan string, 100)}
}

func (s *licenceServer) note(what string, seat *seat) {
	s.events <- fmt.Sprintf("%.0fs %s %d", time.Since(s.start).Seconds(), what, seat.number)
}

func (s *licenceServer) history() (events []string) {
	synctest.Wait()
	for len(s.events) > 0 {
		events = append(events, <-s.events)
	}
	return events
}

func (s *licenceServer) checkOut(context.Context) (*seat, error) {
	if s.down.Load() {
		return nil, errors.New("the licence server is down")
	}
	granted := &seat{int(s.granted.Add(1)), time.Now(), time.Now().Add(time.Minute)}
	s.note("check out", granted)
	return granted, nil
}

func (s *licenceServer) checkIn(_ context.Context, seat *seat) error {
	s.note("check in", seat)
	return nil
}

func (s *licenceServer) extend(_ context.Context, seat *seat) (time.Time, error) {
	s.note("extend", seat)
	if int(s.revoked.Load()) == seat.number {
		return time.Time{}, errUnknownSeat
	}
	return seat.granted.Add(min(time.Since(seat.granted)+time.Minute, 100*time.Second)), nil
}

func licence(server *licenceServer, margin time.Duration) tenure.Resource[*seat, error] {
	return tenure.Renewing(tenure.New(server.checkOut, server.checkIn),
		func(s *seat) time.Time { return s.expires.Add(-margin) },
		func(ctx context.Context, s *seat) (time.Time, error) {
			expires, err := server.extend(ctx, s)
			if errors.Is(err, errUnknownSeat) {
				err = fmt.Errorf("%w: %w", tenure.ErrLost, err)
			}
			return expires.Add(-margin), err
		})
}

func TestTheTimelineOfALease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newLicenceServer()
		kept, err := tenure.Open(t.Context(), tenure.Keep(licence(server, 0), tenure.WithRefreshAhead(20*time.Second)))
		require.NoError(t, err)
		defer kept.Close()
		<-time.After(81 * time.Second)
		require.Equal(t, []string{"0s check out 1", "20s extend 1", "40s extend 1", "60s extend 1", "73s extend 1", "80s check out 2", "80s check in 1"}, server.history())
	})
}

type (
	seatTable    = tenure.Table[string, *seat, error]
	sessionTable = tenure.Table[string, *session, error]
)

type session struct{ seat *seat }

func logIn(s *seat) tenure.Resource[*session, error] { return tenure.Return[error](&session{s}) }

func tables(server *licenceServer, owner *scope.Scope) (*seatTable, *sessionTable) {
	seats := tenure.NewTable(func(string) tenure.Resource[*seat, error] { return licence(server, 10*time.Second) },
		tenure.WithRefreshAhead(20*time.Second), tenure.WithScope(owner))
	sessions := tenure.NewTable(func(product string) tenure.Resource[*session, error] {
		return tenure.Bind(seats.Get(product), logIn)
	}, tenure.WithCascade(), tenure.WithLinger(time.Minute), tenure.WithScope(owner))
	return seats, sessions
}

func streamTo(ctx context.Context, sessions *sessionTable, send func(context.Context, *session) error) error {
	return tenure.Use(ctx, tenure.WhileValid(sessions.Get("solver")), send)
}

func consumer(sessions *sessionTable, work func(context.Context, *session) error) tenure.Resource[tenure.Unit, error] {
	onOneSession := tenure.Bind(sessions.Get("solver"), func(s *session) tenure.Resource[tenure.Unit, error] {
		return service.New(func(ctx context.Context) error { return work(ctx, s) }, nil)
	})
	return tenure.Ignore(tenure.Keep(onOneSession))
}

func TestAConsumerMovesWithARotationAndAStreamEndsWithAnInvalidation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newLicenceServer()
		require.NoError(t, tenure.Use(t.Context(), scope.New(), func(ctx context.Context, owner *scope.Scope) error {
			seats, sessions := tables(server, owner)
			work := func(ctx context.Context, s *session) error {
				server.note("start on", s.seat)
				<-ctx.Done()
				<-time.After(time.Second)
				server.note("stop on", s.seat)
				return nil
			}
			return tenure.Use(ctx, consumer(sessions, work), func(ctx context.Context, _ tenure.Unit) error {
				require.Equal(t, []string{"0s check out 1", "0s start on 1"}, server.history())
				require.NoError(t, seats.Refresh(ctx, "solver"))
				<-time.After(2 * time.Second)
				require.Equal(t, []string{"0s check out 2", "0s start on 2", "1s stop on 1", "1s check in 1"}, server.history())

				require.ErrorIs(t, streamTo(ctx, sessions, func(ctx context.Context, _ *session) error {
					seats.Invalidate("solver")
					<-ctx.Done()
					return nil
				}), tenure.ErrInvalidated)
				return nil
			})
		}))
	})
}

type job func(context.Context, *seat) error

var untilItWorks = tenure.RetryPolicy{Backoff: tenure.Exponential(math.MaxInt, 100*time.Millisecond, 5*time.Second)}

func work(ctx context.Context, seats *seatTable, jobs <-chan job) error {
	kept := tenure.Retry(tenure.Keep(seats.Get("solver")), untilItWorks)
	return tenure.Use(ctx, kept, func(ctx context.Context, current tenure.Resource[*seat, error]) error {
		for {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case next, more := <-jobs:
				if !more {
					return nil
				}
				err := finish(ctx, tenure.Retry(current, untilItWorks), next)
				if err != nil {
					return err
				}
			}
		}
	})
}

// finish runs a job on a seat. If the seat is lost first, it runs the job again on the next.
func finish(ctx context.Context, current tenure.Resource[*seat, error], run job) error {
	for {
		done := false
		err := tenure.Use(ctx, current, func(ctx context.Context, s *seat) error {
			err := run(ctx, s)
			done = err == nil
			return err
		})
		if done {
			return nil
		}
		if ctx.Err() != nil || !errors.Is(err, tenure.ErrLost) {
			return err
		}
	}
}

func TestEachJobRunsOnAValidSeatThroughMaximumsARotationAndARevocation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		testkit.Logged(t)
		server, finished := newLicenceServer(), 0
		jobs := make(chan job, 30)
		for range cap(jobs) {
			jobs <- func(ctx context.Context, s *seat) error {
				select {
				case <-time.After(9 * time.Second):
					assert.Less(t, time.Since(s.granted), 100*time.Second)
					finished++
				case <-ctx.Done():
				}
				return ctx.Err()
			}
		}
		close(jobs)
		require.NoError(t, tenure.Use(t.Context(), scope.New(), func(ctx context.Context, owner *scope.Scope) error {
			seats, _ := tables(server, owner)
			time.AfterFunc(30*time.Second, func() { assert.NoError(t, seats.Refresh(ctx, "solver")) })
			server.revoked.Store(3)
			return work(ctx, seats, jobs)
		}))
		require.Equal(t, 30, finished)
		require.InDelta(t, 30*9+5, time.Since(server.start).Seconds(), 4.5, "only the job on the revoked seat starts twice")
	})
}

func TestAWorkerWaitsForItsFirstSeatAndStopsWhenIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, ran := newLicenceServer(), false
		server.down.Store(true)
		time.AfterFunc(time.Minute, func() { server.down.Store(false) })
		jobs := make(chan job, 1)
		jobs <- func(context.Context, *seat) error { ran = true; return nil }

		ctx, stop := context.WithTimeout(t.Context(), 70*time.Second)
		defer stop()
		err := tenure.Use(ctx, scope.New(), func(ctx context.Context, owner *scope.Scope) error {
			seats, _ := tables(server, owner)
			return work(ctx, seats, jobs)
		})
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.True(t, ran)
		require.Contains(t, server.history(), "70s check in 1")
	})
}

func TestASeatIsRenewedOnAMockClock(t *testing.T) {
	mock, renewals := clock.NewMock(), 0
	inAMinute := func(int) time.Time { return mock.Now().Add(time.Minute) }
	lease := tenure.Renewing(tenure.Return[error](1), inAMinute, func(_ context.Context, n int) (time.Time, error) {
		renewals++
		return inAMinute(n), nil
	}, tenure.WithClock(mock))

	h, err := tenure.Open(t.Context(), lease)
	require.NoError(t, err)
	defer h.Close()
	tenuretest.Advance(mock, time.Minute)
	require.Equal(t, 3, renewals)
}

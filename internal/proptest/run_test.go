package proptest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/resource"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

type runPart = tenure.Resource[tenure.Unit, error]

// A runModel grows a program for service.Run, and records what its leaves do. Failures are
// counted by their text, since they may be equal or not comparable at all.
type runModel struct {
	t         *rapid.T
	leaves    int
	forgiving bool // something may make up for a refusal or a loss, which is then not reported

	mu       sync.Mutex
	open     int
	returned time.Time      // zero while Run runs
	happened map[string]int // failures, by their text
	wrong    []string
}

const (
	runGrace    = 10 * time.Second
	closeFailed = "<close failed>"
)

var errCloseFailed = errors.New(closeFailed)

type uncomparable []string

func (e uncomparable) Error() string { return e[0] }

func (m *runModel) locked(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

func (m *runModel) fail(err error) error {
	m.locked(func() { m.happened[err.Error()]++ })
	return err
}

// duration is often just the grace, or a sum of others, so that things race with an overrun.
func (m *runModel) duration(label string) time.Duration {
	return rapid.SampledFrom([]time.Duration{0, 0, time.Second, runGrace / 2, runGrace, 3 * runGrace}).Draw(m.t, label)
}

func (m *runModel) oneOf(label string, choices ...string) string {
	return rapid.SampledFrom(choices).Draw(m.t, label)
}

// requireToldToStop is called by an open that is still going on.
func (m *runModel) requireToldToStop(ctx context.Context) {
	m.locked(func() {
		if !m.returned.IsZero() && time.Now().After(m.returned) && ctx.Err() == nil {
			m.wrong = append(m.wrong, "the start goes on after Run has returned")
		}
	})
}

func (m *runModel) leaf() runPart {
	m.leaves++
	refusal := uncomparable{fmt.Sprintf("<refusal %d>", m.leaves)}
	opening, opens := m.duration("opening"), m.oneOf("open", "succeeds", "succeeds", "is deaf", "refuses")
	closing, closes := m.duration("closing"), m.oneOf("close", "succeeds", "heeds", "a sentinel", "uncomparable", "panics", "exits")
	pause := func(ctx context.Context, d time.Duration, heed bool) error {
		if !heed {
			ctx = context.WithoutCancel(ctx)
		}
		select {
		case <-time.After(d):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return tenure.New(func(ctx context.Context) (tenure.Unit, error) {
		err := pause(ctx, opening, opens != "is deaf")
		m.requireToldToStop(ctx)
		switch {
		case err != nil:
		case opens == "refuses":
			err = m.fail(refusal)
		default:
			m.locked(func() { m.open++ })
		}
		return tenure.Unit{}, err
	}, func(ctx context.Context, _ tenure.Unit) error {
		defer m.locked(func() { m.open-- })
		err := pause(ctx, closing, closes == "heeds")
		switch closes {
		case "a sentinel":
			return m.fail(errCloseFailed)
		case "uncomparable":
			return m.fail(uncomparable{closeFailed})
		case "panics":
			panic(m.fail(errCloseFailed))
		case "exits":
			runtime.Goexit()
		}
		return err
	})
}

// worker is a service that fails after a while, which is a loss unless it has been asked to stop.
func (m *runModel) worker() runPart {
	m.leaves++
	failure, life := uncomparable{fmt.Sprintf("<worker %d>", m.leaves)}, m.duration("life")
	return service.New(func(context.Context) error {
		<-time.After(life)
		return m.fail(failure)
	}, nil)
}

var runCombinators = map[string]func(m *runModel, x, y runPart) runPart{
	"All": func(_ *runModel, x, y runPart) runPart { return tenure.AllUnit(x, y) },
	"Par": func(_ *runModel, x, y runPart) runPart { return tenure.Ignore(tenure.ParAll(x, y)) },
	"Do": func(_ *runModel, x, y runPart) runPart {
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) (u tenure.Unit, _ error) {
			for _, step := range []runPart{x, y} {
				_, err := tenure.Hold(ctx, f, step)
				if err != nil {
					return u, fmt.Errorf("a step: %w", err)
				}
			}
			return u, nil
		})
	},
	"Define": func(_ *runModel, x, y runPart) runPart {
		return tenure.AllUnit(x, resource.Define(func(ctx context.Context) (tenure.Result[*tenure.Handle[tenure.Unit], error], error) {
			return resource.AcquireSync(ctx, y)
		}))
	},
	"Observe": func(_ *runModel, x, y runPart) runPart {
		return tenure.AllUnit(x, tenure.Observe(y, "part", tenure.Observers()))
	},
	"CloseTimeout": func(m *runModel, x, y runPart) runPart {
		return tenure.AllUnit(x, tenure.CloseTimeout(y, m.duration("limit")))
	},
	"Timeout": func(m *runModel, x, y runPart) runPart {
		return tenure.AllUnit(x, tenure.Timeout(y, m.duration("limit")))
	},
	"DelayedRelease": func(m *runModel, x, _ runPart) runPart {
		y := m.leaf()
		return tenure.Bind(scope.New(), func(s *scope.Scope) runPart {
			return tenure.AllUnit(x, tenure.DelayedRelease(y, time.Hour, tenure.WithScope(s)))
		})
	},
	"Fallback": func(m *runModel, x, y runPart) runPart {
		m.forgiving = true
		return tenure.Fallback(x, func(error) runPart { return y })
	},
	"Retry": func(m *runModel, x, y runPart) runPart {
		m.forgiving = true
		return tenure.AllUnit(x, tenure.Retry(y, tenure.RetryPolicy{Backoff: tenure.Exponential(2, runGrace, runGrace)}))
	},
	"Race": func(m *runModel, x, y runPart) runPart {
		m.forgiving = true
		return tenure.Race(x, y)
	},
}

func (m *runModel) grow(depth int) runPart {
	switch kind := rapid.IntRange(0, 9).Draw(m.t, "kind"); {
	case depth > 0 && kind > 2:
		name := m.oneOf("combinator", slices.Sorted(maps.Keys(runCombinators))...)
		return runCombinators[name](m, m.grow(depth-1), m.grow(depth-1))
	case kind == 2:
		return m.worker()
	}
	return m.leaf()
}

func runsToItsEnd(t *rapid.T) {
	m, logged := &runModel{t: t, happened: map[string]int{}}, testkit.Logged(t)
	program := m.grow(3)
	ctx, cancel := context.WithTimeout(context.Background(), m.duration("stop")+m.duration("stop"))
	defer cancel()

	err := service.Run(ctx, program, service.WithGrace(runGrace))
	m.locked(func() { m.returned = time.Now() })
	<-time.After(time.Hour)
	synctest.Wait()

	m.mu.Lock()
	defer m.mu.Unlock()
	if m.open != 0 {
		m.wrong = append(m.wrong, fmt.Sprint(m.open, " values are never closed"))
	}
	reports := append([]error{err}, logged.List()...)
	for text, happened := range m.happened {
		reported := 0
		for _, report := range reports {
			times := strings.Count(fmt.Sprint(report), text)
			if strings.HasPrefix(text, "<worker") {
				times = min(times, 1) // one error may have a loss both as it is and as a Do has wrapped it
			}
			reported += times
		}
		if reported > happened || reported < happened && (text == closeFailed || !m.forgiving) {
			m.wrong = append(m.wrong, fmt.Sprintf("%s happened %d times, and was reported %d times", text, happened, reported))
		}
	}
	if m.wrong != nil {
		t.Fatalf("%s\nreturned: %q\nlogged: %q", strings.Join(m.wrong, "\n"), err, logged.List())
	}
}

func TestRunStopsItsStartClosesEverythingAndReportsEachFailureOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, runsToItsEnd) })
}

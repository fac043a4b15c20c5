package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"
	"slices"
	"strings"
	"time"
)

// A loop does its work n times, where n is at most batchSize. Each time has a context from sheet.requests.
type loop func(n int)

// batchSize is how many contexts are made at a time. Making them is not timed: both sides
// would pay for it, and that would bring every ratio closer to one.
const batchSize = 17 * keyCount // so that the goroutines of byEight begin evenly spread over the keys

// newRequests gives each use in a batch a context of its own, as a server does.
func (s *sheet) newRequests() {
	s.requests = s.requests[:0]
	for range batchSize {
		ctx, cancel := context.WithCancel(context.Background())
		_ = cancel // nothing is attached to the parent, so nothing leaks
		s.requests = append(s.requests, ctx)
	}
}

// inBatches has run do n uses, a batch at a time.
func (s *sheet) inBatches(n int, run func(n int)) {
	for ; n > 0; n -= batchSize {
		if s.usesUpContexts {
			s.newRequests()
		}
		run(min(n, batchSize))
	}
}

// timeOf returns how long l takes for n uses.
func (s *sheet) timeOf(l loop, n int) (took time.Duration) {
	runtime.GC()
	s.inBatches(n, func(n int) {
		start := time.Now()
		l(n)
		took += time.Since(start)
	})
	return took
}

func timed(f func()) time.Duration {
	runtime.GC()
	start := time.Now()
	f()
	return time.Since(start)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

// turn returns a function that runs l for about a slice, and gives ns for each time.
func (s *sheet) turn(l loop) func() float64 {
	n := 1000
	for ; ; n *= 4 {
		took := s.timeOf(l, n)
		if took > s.slice/8 {
			n = max(n*int(s.slice/time.Microsecond)/int(took/time.Microsecond+1), 1000)
			break
		}
	}
	return func() float64 { return float64(s.timeOf(l, n)) / float64(n) }
}

// against alternates ours and theirs, so that a busy machine slows both, and reports
// the median ratio of a turn to the one beside it, with the range of the middle half.
func (s *sheet) against(peer string, limit float64, ours, theirs loop) {
	ourTurn, theirTurn := s.turn(ours), s.turn(theirs)
	var us, them, ratios, extras []float64
	for i := range s.rounds {
		us, them = append(us, ourTurn()), append(them, theirTurn())
		ratios, extras = append(ratios, us[i]/them[i]), append(extras, us[i]-them[i])
	}
	slices.Sort(ratios)
	quarter := len(ratios) / 4
	s.atMost("× "+peer, median(ratios), limit, fmt.Sprintf("%.2f to %.2f; %.0f ns against %.0f ns; %+.0f ns",
		ratios[quarter], ratios[len(ratios)-1-quarter], median(us), median(them), median(extras)))
}

func (s *sheet) allocations(limit float64, l loop) {
	const n = 100_000
	var mallocs uint64
	s.inBatches(n, l)
	s.inBatches(n, func(n int) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		l(n)
		runtime.ReadMemStats(&after)
		mallocs += after.Mallocs - before.Mallocs
	})
	s.atMost("allocations", math.Round(float64(mallocs)/n*100)/100, limit, "")
}

// goroutines reports how many goroutines l starts.
func (s *sheet) goroutines(l loop) {
	sample := []metrics.Sample{{Name: "/sched/goroutines-created:goroutines"}}
	metrics.Read(sample)
	before := sample[0].Value.Uint64()
	l(1000)
	metrics.Read(sample)
	s.atMost("goroutines started", float64(sample[0].Value.Uint64()-before), 0, "")
}

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// tableContention reports how often l waits for a lock of the library other than that of one key,
// by the mutex profile. Every key must be open already.
func (s *sheet) tableContention(l loop) {
	defer runtime.SetMutexProfileFraction(runtime.SetMutexProfileFraction(1))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	before := contentions()
	s.inBatches(4*s.items, l)
	s.atMost("waits for a shared lock", float64(contentions()-before), 0, fmt.Sprint("in ", 4*s.items, " uses"))
}

func contentions() (count int64) {
	records := make([]runtime.BlockProfileRecord, 1<<12)
	n, _ := runtime.MutexProfile(records)
	for _, record := range records[:min(n, len(records))] {
		frames := runtime.CallersFrames(record.Stack())
		unlock, _ := frames.Next()
		caller, _ := frames.Next()
		// The profile also has the runtime's own locks, which are not a sync.Mutex.
		if unlock.Function == "sync.(*Mutex).Unlock" && strings.Contains(caller.Function, "tenure/internal/") && !strings.HasSuffix(caller.Function, ".tryFastLeave") {
			count += record.Count
		}
	}
	return count
}

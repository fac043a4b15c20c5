// Package testkit holds what the tests of several packages need.
package testkit

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
)

// Bubble runs f as a subtest in a synctest bubble.
func Bubble(t *testing.T, name string, f func(*testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

// Errors collects errors from any goroutine.
type Errors struct {
	mu   sync.Mutex
	list []error
}

// Add is an error handler.
func (e *Errors) Add(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.list = append(e.list, err)
}

// List returns what has been collected.
func (e *Errors) List() []error {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.list)
}

// Err joins what has been collected.
func (e *Errors) Err() error { return errors.Join(e.List()...) }

// Logged collects the errors given to slog.Default() until the test ends.
func Logged(t interface{ Cleanup(func()) }) *Errors {
	errs, previous := new(Errors), slog.Default()
	slog.SetDefault(slog.New(errorLog{slog.DiscardHandler, errs}))
	t.Cleanup(func() { slog.SetDefault(previous) })
	return errs
}

type errorLog struct {
	slog.Handler
	errs *Errors
}

func (errorLog) Enabled(context.Context, slog.Level) bool { return true }

func (l errorLog) Handle(_ context.Context, r slog.Record) error {
	r.Attrs(func(a slog.Attr) bool {
		if err, ok := a.Value.Any().(error); ok {
			l.errs.Add(err)
		}
		return true
	})
	return nil
}

// Heap returns the size of the live heap.
func Heap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// Exits runs f on a new goroutine and reports whether it called runtime.Goexit.
func Exits(f func()) bool {
	result := make(chan bool)
	go func() {
		exited := true
		defer func() { result <- exited }()
		f()
		exited = false
	}()
	return <-result
}

// Dead returns a cancelled context.
func Dead() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

// Scale returns the size of a bulk test: a twentieth of n under the race
// detector, which is about that much slower. make test runs both ways.
func Scale(n int) int {
	if Race {
		return n / 20
	}
	return n
}

// Million returns Scale of a million, and skips the test under -short.
func Million(t *testing.T) int {
	t.Helper()
	if testing.Short() {
		t.Skip("a million rounds take seconds")
	}
	return Scale(1_000_000)
}

// Goroutines counts the goroutines that have the named function on their stack.
func Goroutines(function string) int {
	stacks := make([]byte, 1<<20)
	return bytes.Count(stacks[:runtime.Stack(stacks, true)], []byte(function+"("))
}

// Labelled calls f with the profiler label request=name.
func Labelled(ctx context.Context, name string, f func(context.Context)) {
	pprof.Do(ctx, pprof.Labels("request", name), f)
}

// Labels returns the name that Labelled gave to the calling goroutine, or "".
func Labels() string {
	var profile strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&profile, 1) // a Builder does not fail
	for record := range strings.SplitSeq(profile.String(), "\n\n") {
		if _, rest, ok := strings.Cut(record, `{"request":"`); ok && strings.Contains(record, "testkit.Labels+") {
			name, _, _ := strings.Cut(rest, `"`)
			return name
		}
	}
	return ""
}

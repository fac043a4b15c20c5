package tenuretest_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func ExampleAdvance() {
	t := new(fakeT) // in a test, your *testing.T
	mock, db := clock.NewMock(), tenuretest.NewProbe(t, "db")
	warm := tenure.DelayedRelease(tenure.Shared(db.Resource()), time.Minute, tenure.WithClock(mock))

	_ = tenure.Use(context.Background(), warm, nop)
	tenuretest.Advance(mock, 59*time.Second)
	fmt.Println(db.Events())
	tenuretest.Advance(mock, time.Second)
	fmt.Println(db.Events())
	// Output:
	// [open db 1]
	// [open db 1 close db 1]
}

func ExampleProbe() {
	db := tenuretest.NewProbe(new(fakeT), "db")
	cache := db.Sibling("cache")
	cache.OnOpen(tenuretest.Fail(errors.New("cache is down")))

	_, err := tenure.Open(context.Background(), tenure.All(db.Resource(), cache.Resource()))
	fmt.Println(err, db.Events())
	// Output: cache is down [open db 1 close db 1]
}

func ExampleTrack() {
	t := new(fakeT)
	conn := tenuretest.Track(t, "conn", tenure.Return[error]("a real connection"))
	var server struct{ conn *tenure.Handle[string] } // whose shutdown forgets to close it
	server.conn, _ = tenure.Open(context.Background(), conn)
	fmt.Println(t.end())
	// Output: [tenuretest: "conn" is still held at the end of the test (activations: 1)]
}

func nop(context.Context, int) error { return nil }

// fakeT stands in for a *testing.T.
type fakeT struct {
	cleanups []func()
	failures []string
}

func (*fakeT) Helper()            {}
func (f *fakeT) Cleanup(g func()) { f.cleanups = append(f.cleanups, g) }

func (f *fakeT) Errorf(format string, args ...any) {
	f.failures = append(f.failures, fmt.Sprintf(format, args...))
}

func (f *fakeT) end() []string {
	for _, cleanup := range f.cleanups {
		cleanup()
	}
	return f.failures
}

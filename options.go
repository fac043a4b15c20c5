package tenure

import (
	"context"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
	"github.com/tenure/tenure/scope"
)

// An Option adjusts a combinator. Of two that set the same thing, the later wins.
//
// [WithClock], [WithErrorHandler], [WithScope] and [WithBaseContext] describe the
// surroundings. Every function of this package that takes options accepts them, so one list
// of them does for a whole service. The others are for [Shared], [Memo] and [NewTable], and
// panic anywhere else.
type Option struct {
	// An Option is data and not a function, because DelayedRelease may be built for each
	// request, and applying a function would allocate.
	kind  optionKind
	value any
}

type optionKind uint8

const (
	clockOption optionKind = iota + 1
	handlerOption
	scopeOption
	baseOption
	forSharing
)

type surroundings struct {
	clock   clock.Clock
	handler outcome.Handler
	owner   *tasks.Owner
	base    context.Context
}

func (s *surroundings) apply(where string, o Option) {
	switch o.kind {
	case clockOption:
		s.clock = o.value.(clock.Clock)
	case handlerOption:
		s.handler = o.value.(outcome.Handler)
	case scopeOption:
		s.owner = o.value.(*tasks.Owner)
	case baseOption:
		s.base = o.value.(context.Context)
	case forSharing:
		panic(where + ": " + o.value.(*sharingOption).name + " does not apply; it is for Shared, Memo and NewTable")
	default:
		panic(where + ": zero Option")
	}
}

// surroundingsOf applies the options of the function named where, which does not share. The result
// is a pointer because copying it would make a use with DelayedRelease a tenth slower.
func surroundingsOf(where string, opts []Option) *surroundings {
	s := &surroundings{clock: timing.Real}
	for _, o := range opts {
		s.apply(where, o)
	}
	return s
}

// WithClock sets the clock that measures delays, ages and durations. The default
// is the real one.
func WithClock(c clock.Clock) Option {
	outcome.Require(c != nil, "tenure.WithClock", "nil clock")
	return Option{clockOption, c}
}

// WithErrorHandler sets where a failure goes when no caller is left to take it,
// such as that of a delayed release or an abandoned open. The default logs to
// slog.Default(). h may be called from several goroutines at once.
func WithErrorHandler(h func(error)) Option {
	outcome.Require(h != nil, "tenure.WithErrorHandler", "nil function")
	return Option{handlerOption, outcome.Handler(h)}
}

// WithScope makes s responsible for what is kept warm, which would otherwise still be open
// when the process exits. When the release of s begins, delayed releases and lingering values
// are released at once, and from then on nothing is kept warm. The release waits for them, and
// for opens that their callers have left, and reports their errors. Failures before that go to
// the error handler.
//
// The release does not wait for holders, who close a value themselves when they are
// done. To have it wait, run them in s, with [scope.Scope.Spawn] or [scope.Scope.Nest].
func WithScope(s *scope.Scope) Option {
	outcome.Require(s != nil, "tenure.WithScope", "nil scope")
	return Option{scopeOption, tasks.OwnerOf(s)}
}

// WithBaseContext gives the opens and closes of [Shared], [Memo] and [NewTable], and the releases
// of [DelayedRelease], the values of ctx. Without it, an open gets those of the first request to
// ask for it, and a close those of the last. Use it if a value must not keep a request alive, or if
// your framework reuses a request's context after the handler has returned.
//
// Only the values of ctx are used, not its cancellation or deadline.
func WithBaseContext(ctx context.Context) Option {
	outcome.Require(ctx != nil, "tenure.WithBaseContext", "nil context")
	return Option{baseOption, ctx}
}

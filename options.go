package tenure

import (
	"context"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
	"github.com/tenure/tenure/scope"
)

// An Option adjusts a combinator. Of two that set the same thing, the later wins.
//
// [WithClock], [WithErrorHandler], [WithScope] and [WithBaseContext] describe the
// surroundings. Every function of this package that takes options accepts them, so one list
// of them does for a whole service; only [Keep] refuses WithScope. The others are for [Shared], [Memo], [NewTable]
// and Keep, and panic anywhere else.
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

// valuesOr returns the context whose values background work gets, if ctx starts it.
func (s *surroundings) valuesOr(ctx context.Context) context.Context {
	if s.base != nil {
		return s.base
	}
	return ctx
}

// WithClock sets the clock that measures delays, ages and durations. The default
// is the real one.
func WithClock(c clock.Clock) Option {
	misuse.Require(c != nil, "tenure.WithClock", "nil clock")
	return Option{clockOption, c}
}

// WithErrorHandler sets where a failure goes when no caller is left to take it,
// such as that of a delayed release or an abandoned open. The default logs to
// slog.Default(). h may be called from several goroutines at once.
func WithErrorHandler(h func(error)) Option {
	misuse.Require(h != nil, "tenure.WithErrorHandler", "nil function")
	return Option{handlerOption, outcome.Handler(h)}
}

// WithScope has s close whatever is kept warm, which would otherwise still be open when the process exits. When the
// release of s begins, delayed releases and lingering values are released at once, and from then on nothing is kept warm.
//
// The release of s waits for those closes, and for opens that their callers have left, and returns their errors. A failure
// before the release goes to the error handler. So does a failed background refresh, at any time.
//
// The release does not wait for holders, who close a value themselves when they are
// done. To have it wait, run them in s, with [scope.Scope.Spawn] or [scope.Scope.Nest].
func WithScope(s *scope.Scope) Option {
	misuse.Require(s != nil, "tenure.WithScope", "nil scope")
	return Option{scopeOption, tasks.OwnerOf(s)}
}

// WithBaseContext gives the opens and closes of [Shared], [Memo] and [NewTable], and the releases
// of [DelayedRelease], the values of ctx. Without it, an open gets those of the first request to
// ask for it, and a close those of the last. Use it if a value must not keep a request alive, or if
// your framework reuses a request's context after the handler has returned.
//
// Only the values of ctx are used, not its cancellation or deadline.
func WithBaseContext(ctx context.Context) Option {
	misuse.Require(ctx != nil, "tenure.WithBaseContext", "nil context")
	return Option{baseOption, ctx}
}

type sharingOption struct {
	name  string
	apply func(*config)
}

type config struct {
	share.Config
	observing
	lingerFunc any // a func(K) time.Duration, or nil
}

func newSharingOption(name string, ok bool, problem string, apply func(*config)) Option {
	misuse.Require(ok, "tenure."+name, problem)
	return Option{forSharing, &sharingOption{name, apply}}
}

// configure applies the options of the function named where, which shares.
func configure(where string, opts []Option) (c config) {
	c.surroundings = *surroundingsOf(where, nil)
	for _, o := range opts {
		if o.kind == forSharing {
			o.value.(*sharingOption).apply(&c)
		} else {
			c.apply(where, o)
		}
	}
	c.Clock, c.Handler, c.Owner, c.Base = c.clock, c.handler, c.owner, c.base
	misuse.Require(c.Jitter <= c.MaxAge, where, "WithMaxAgeJitter needs a WithMaxAge that is at least as long")
	misuse.Require(c.MaxAge == 0 || c.RefreshAhead < c.MaxAge, where, "WithRefreshAhead needs a WithMaxAge that is longer, or none")
	misuse.Require(!c.FailFast || c.Capacity > 0, where, "WithFailFast needs WithCapacity")
	return c
}

// WithLinger keeps a value open for d after its last holder has left, with one timer and no goroutine. The last holder
// then does not wait for the close, and a failure of the close goes to the error handler. An open that all its callers have left
// also gets d to finish before it is cancelled. If it succeeds, its value lingers.
//
// A value that is retired or lost does not linger. Its last holder closes it and waits for the close, unless a background refresh
// or [Table.RefreshIf] has replaced it. If one lingering value rests on another, their lingers add up. Idle values whose time is up
// together are closed together, on a goroutine each.
//
// Zero turns it off. It panics if d is negative.
func WithLinger(d time.Duration) Option {
	return newSharingOption("WithLinger", d >= 0, "negative duration", func(c *config) { c.Linger, c.lingerFunc = d, nil })
}

// WithLingerFunc is [WithLinger] with a linger for each key, such as a longer one for a paying tenant. f is
// called once for each attempt to open, under no lock. A negative result counts as zero, and a panic fails the attempt.
//
// If K is not the type of the table's keys, the function that makes the table panics.
func WithLingerFunc[K comparable](f func(K) time.Duration) Option {
	return newSharingOption("WithLingerFunc", f != nil, "nil function", func(c *config) { c.Linger, c.lingerFunc = 0, f })
}

// WithMaxAge retires a value d after its open has finished, so that even a value in constant use is replaced. Its holders
// keep it, and newcomers get a fresh one. Each acquisition then reads the clock. For a value that says when it expires, see [ValidUntil].
//
// It keeps nothing open: without [WithLinger], a value still closes with its last holder. A value of another table that rests
// on this one is retired with it only if that table has [WithCascade]. Time for which the machine sleeps is not counted.
//
// Idle values that expire together are closed together, on a goroutine each. [WithMaxAgeJitter] spreads them out.
//
// Zero turns it off. It panics if d is negative.
func WithMaxAge(d time.Duration) Option {
	return newSharingOption("WithMaxAge", d >= 0, "negative duration", func(c *config) { c.MaxAge = d })
}

// WithMaxAgeJitter shortens the maximum age of each value by a random time below d, so that values which were opened
// together do not expire together. It needs a [WithMaxAge] of at least d.
func WithMaxAgeJitter(d time.Duration) Option {
	return newSharingOption("WithMaxAgeJitter", d >= 0, "negative duration", func(c *config) { c.Jitter = d })
}

// WithRefreshAhead replaces a value in the background before it expires, so that a busy key does not wait for an open. The
// last d before the expiry, by [WithMaxAge], [ValidUntil] or [Renewing], is the value's window. The first use in the window starts the
// refresh, and still gets the old value. A key that is not used is not refreshed.
//
// For a value that states its own expiry, the window is at most the second half of its life. So with a d of two
// minutes, a token that lasts one minute has a window of 30 seconds.
//
// If the refresh fails, the old value goes on serving. The failure goes to the error handler, even while the scope closes. The
// next refresh starts no sooner than a quarter of the window after the last one started, and later if a [RetryAfter] or
// [WithFailureBackoff] says so. If a quarter of the window is too long to wait, use [RefreshAt]. An issuer may repeat its token, so that a
// refresh moves the expiry by less than a quarter of the window. The next then waits as after a failure, so at most five are made.
//
// With [WithLinger], the old value is closed in the background when its last holder has left, and a failure of
// that close goes to the error handler.
//
// Under [WithCapacity], the new value needs room beside the old one. A refresh evicts only a value that has been
// idle for a whole window, and otherwise fails with limit.ErrFull.
//
// If a connection is made with a token from another table, the two are refreshed together. Give both tables a window that is long
// enough for both opens. docs/semantics.md has the rules for that, and for a refresh that hangs.
//
// With a WithMaxAge, d must be shorter than the maximum age. Zero turns it off.
func WithRefreshAhead(d time.Duration) Option {
	return newSharingOption("WithRefreshAhead", d >= 0, "negative duration", func(c *config) { c.RefreshAhead = d })
}

// WithCascade makes a table follow the shared values that its opens acquire. Suppose that a pool logs in with a lease
// from another table. Without the option, only the lease's expiry and its loss reach the pool. With it:
//
//   - When the lease is due for its refresh, so is the pool. The pool's table needs no [WithRefreshAhead] for that.
//   - When a refresh has replaced the lease, the pool is due at once. It serves until the new pool is open.
//   - When the lease is invalidated or reaches its maximum age, the pool is retired at once.
//
// No holder is cancelled; for that, see [WhileValid]. A table passes on only what happens to its own values, so every table
// above the lease needs the option. All the tables of a stack must have the same clock.
//
// There are three limits. If the pool is opening when the lease is invalidated, it still goes to its waiters, and is then retired.
// It takes a use to start a refresh, so an idle pool keeps the old lease open until its linger ends. And if the lease is replaced
// again while the new pool is opening, that pool is due at once. If that happens twice in a row, the next refresh waits as it would
// after a failure, so that refreshes cannot follow each other for ever.
func WithCascade() Option {
	return newSharingOption("WithCascade", true, "", func(c *config) { c.Cascade = true })
}

// WithFailureBackoff spares a backend that is down. After an open has failed, callers of that key get the same failure at
// once, until a pause has passed. The next caller then tries again. The pauses start at first and double up to limit, and each is
// shortened at random by up to a half. After a success they start at first again.
//
// A value that is lost before it has been open for limit counts as a failure. A cancellation does not. A failure can choose its
// own pause with [RetryAfter]. If the open failed because a key of another table is in a pause, both pauses end together at the latest.
// [Table.Invalidate] and [Table.Refresh] end the pause.
//
// A failed background refresh starts no pause for callers. Only the next background refresh waits that long.
//
// A remembered failure takes no room and no goroutine, and is forgotten after twice the limit. A table with [WithCapacity]
// remembers at most 1,000 keys, or ten times its capacity if that is more.
//
// It panics unless 0 < first <= limit.
func WithFailureBackoff(first, limit time.Duration) Option {
	return newSharingOption("WithFailureBackoff", 0 < first && first <= limit, "need 0 < first <= limit", func(c *config) {
		c.FirstPause, c.PauseLimit = first, limit
	})
}

// WithCapacity limits a table to n values, counting those that are opening, closing or retired. When a key needs room
// and there is none, the value that has been idle longest is closed. If none is idle, callers wait their turn until their context ends.
//
// So an open or a body that holds one key of a full table, and asks for another, can wait for ever. So can
// one that asks for its own key again after its value has been retired. Use [WithFailFast] or a deadline there.
//
// An open that is going to fail still evicts a value first. If users choose the keys, check them before you ask the table.
//
// A key that always has a holder keeps its room, however long others wait, unless its value expires. So [WithMaxAge] makes it queue again.
//
// It panics unless n is positive.
func WithCapacity(n int) Option {
	return newSharingOption("WithCapacity", n > 0, "the capacity must be positive", func(c *config) { c.Capacity = n })
}

// WithFailFast makes a caller who finds no room, and nothing idle to close, fail
// with limit.ErrFull instead of waiting. That is an error, not a refusal. A caller may still
// wait for the room of a value that is being closed in the background. It needs [WithCapacity].
func WithFailFast() Option {
	return newSharingOption("WithFailFast", true, "", func(c *config) { c.FailFast = true })
}

// WithObserver has o told of each real open and close of a table, as [Observe] does. Each [Activation] then also knows its
// key and how many hold it. A [WaitObserver] is also told when a key cannot start to open.
func WithObserver(name string, o Observer) Option {
	return newSharingOption("WithObserver", o != nil, "nil Observer", func(c *config) { c.name, c.observer = name, o })
}

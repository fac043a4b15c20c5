package tenure

import (
	"time"

	"github.com/tenure/tenure/internal/delayed"
)

// DelayedRelease is r with each release put off by delay. The holder's release sets a timer and returns at once. If the
// real release fails later, that goes to the error handler. With a delay of zero or less, the real release starts at once, and is
// still not waited for. A lost value is released without delay.
//
// DelayedRelease(Shared(x), d) keeps x open until d after its last use, with one timer however many uses there
// were. Shared(DelayedRelease(x, d)) does not keep x warm: the next user opens a second x while the first waits to be closed.
func DelayedRelease[A, E any](r Resource[A, E], delay time.Duration, opts ...Option) Resource[A, E] {
	inner := operand("tenure.DelayedRelease", r)
	s := surroundingsOf("tenure.DelayedRelease", opts)
	return fromNode(delayed.New(inner, &delayed.Config{Delay: delay, Clock: s.clock, Handler: s.handler, Owner: s.owner, Base: s.base}))
}

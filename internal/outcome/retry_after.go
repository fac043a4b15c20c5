package outcome

import (
	"fmt"
	"time"
)

type pauser interface{ PauseBeforeRetry() time.Duration }

type retryAfter struct {
	error
	pause time.Duration
}

func (e *retryAfter) Unwrap() error                   { return e.error }
func (e *retryAfter) Format(f fmt.State, verb rune)   { Format(f, verb, e) }
func (e *retryAfter) PauseBeforeRetry() time.Duration { return e.pause }

// RetryAfter is tenure.RetryAfter.
func RetryAfter(err error, d time.Duration) error {
	switch e := err.(type) { //nolint:errorlint // only an outermost wrapper can be replaced
	case nil:
		return nil
	case *retryAfter:
		err = e.error
	}
	return &retryAfter{err, max(d, 0)}
}

// Restated is RetryAfter for an error that must go on matching all that it did, and keep its list of members.
func Restated(err error, d time.Duration) error {
	if several, ok := err.(*joined); ok { //nolint:errorlint // only the outermost has such a list
		return &restatedJoin{several, d}
	}
	return &retryAfter{err, d}
}

type restatedJoin struct {
	*joined
	pause time.Duration
}

func (e *restatedJoin) PauseBeforeRetry() time.Duration { return e.pause }

// pausers returns the parts of err that ask for a pause. One that wraps another speaks for it.
func pausers(err error) (found []pauser) {
	defer func() { _ = recover() }() // Unwrap panics on a nil pointer, and such an error asks for nothing
	Walk(err, func(part error) (descend bool) {
		var value any = part
		if refusal, ok := part.(*refusalError); ok { //nolint:errorlint // Walk unwraps
			value = refusal.value
		}
		p, asks := value.(pauser)
		if asks {
			found = append(found, p)
		}
		return !asks
	})
	return found
}

// AskedPause returns the longest pause that err asks for, and whether it asks at all. It calls user code.
func AskedPause(err error) (longest time.Duration, asked bool) {
	for _, p := range pausers(err) {
		d, ok := ask(p)
		longest, asked = max(longest, d), asked || ok
	}
	return longest, asked
}

// AsksForPause reports whether any part of err has a PauseBeforeRetry method, without calling it.
func AsksForPause(err error) bool { return pausers(err) != nil }

// ask calls the method of p. A user's method gets a goroutine of its own: the caller has waiters to
// answer, and must survive a panic or a Goexit.
func ask(p pauser) (d time.Duration, ok bool) {
	switch p.(type) {
	case *retryAfter, *restatedJoin:
		return p.PauseBeforeRetry(), true
	}
	ended := make(chan error)
	go Guard(func() { d = p.PauseBeforeRetry() }, func(abnormal error) { ended <- abnormal })
	abnormal := <-ended
	Log(abnormal)
	return d, abnormal == nil
}

// PauseOfLoss is AskedPause for a loss. It calls no user code.
func PauseOfLoss(err error) (pause time.Duration, asked bool) {
	if loss, ok := err.(*lossError); ok { //nolint:errorlint // unwrapping is user code
		return loss.pause, loss.asked
	}
	return 0, false
}

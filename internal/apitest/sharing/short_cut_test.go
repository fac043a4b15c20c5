package sharing_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
)

// Use takes a short cut for a shared value that is open. Under a Map it cannot, so the two must give the same account.
func TestTheShortCutOfUseChangesNothing(t *testing.T) {
	linger := tenure.WithLinger(time.Minute)
	sharings := map[string]func(Res) Res{
		"plain":            func(r Res) Res { return tenure.Shared(r) },
		"lingering":        func(r Res) Res { return tenure.Shared(r, linger) },
		"expiring":         func(r Res) Res { return tenure.Shared(ValidFor(30*time.Second, r), linger) },
		"delayed":          func(r Res) Res { return tenure.DelayedRelease(tenure.Shared(r), time.Minute) },
		"delayed expiring": func(r Res) Res { return tenure.DelayedRelease(tenure.Shared(ValidFor(30*time.Second, r)), time.Minute) },
	}
	// Each body can end its own context, with a cause.
	bodies := map[string]func(context.CancelCauseFunc) error{
		"succeeds":            func(context.CancelCauseFunc) error { return nil },
		"fails":               func(context.CancelCauseFunc) error { return ErrBody },
		"panics":              func(context.CancelCauseFunc) error { panic("in the body") },
		"exits":               func(context.CancelCauseFunc) error { runtime.Goexit(); return nil },
		"outlasts the expiry": func(context.CancelCauseFunc) error { <-time.After(40 * time.Second); return nil },
		"is cancelled":        func(cancel context.CancelCauseFunc) error { cancel(nil); return nil },
		"loses what is below": func(cancel context.CancelCauseFunc) error { cancel(aLoss(t)); return nil },
	}
	for sharing, share := range sharings {
		for ending, body := range bodies {
			for _, alone := range []bool{true, false} {
				t.Run(fmt.Sprintf("%s, %s, alone=%v", sharing, ending, alone), func(t *testing.T) {
					short, long := accountOfUse(t, share, Wrappers["itself"], body, alone), accountOfUse(t, share, Wrappers["Map"], body, alone)
					require.Len(t, short, 2, "the use ends, and the value closes")
					if ending == "loses what is below" && !alone && (sharing == "plain" || sharing == "lingering") {
						// Rule 3 of docs/semantics.md leaves this loss to the outer Use.
						assert.Equal(t, []string{"0s ended <nil> <nil>", long[1]}, short)
						return
					}
					assert.Equal(t, long, short)
				})
			}
		}
	}
}

// aLoss returns the cause with which Use cancels a body when its value is lost.
func aLoss(t *testing.T) (cause error) {
	mortal, kill := Mortal(One)
	require.Error(t, tenure.Use(context.Background(), mortal, func(ctx context.Context, _ int) error {
		kill(ErrOther)
		<-ctx.Done()
		cause = context.Cause(ctx)
		return nil
	}))
	return cause
}

// accountOfUse uses a value that is open already, and returns how and when the use ended and the value closed.
func accountOfUse(t *testing.T, share, wrap func(Res) Res, body func(context.CancelCauseFunc) error, alone bool) (account []string) {
	synctest.Test(t, func(t *testing.T) {
		testkit.Logged(t)
		start, events := time.Now(), make(chan string, 10)
		note := func(what string, how ...any) {
			firstLine, _, _ := strings.Cut(fmt.Sprint(how...), "\n")
			events <- fmt.Sprint(time.Since(start), " ", what, " ", firstLine)
		}
		shared := share(tenure.Bracket(func(context.Context) (int, error) { return 1, nil },
			func(_ context.Context, _ int, exit error) error { note("closed", exit); return nil }))
		other := MustOpen(t, shared)

		ctx, cancel := context.WithCancelCause(t.Context())
		defer cancel(nil)
		go func() {
			var err error
			defer func() { note("ended", err, recover()) }()
			err = tenure.Use(ctx, wrap(shared), func(context.Context, int) error {
				if alone {
					assert.NoError(t, other.Close())
				}
				return body(cancel)
			})
		}()
		<-time.After(50 * time.Second)
		require.NoError(t, other.Close())
		<-time.After(time.Hour)
		for len(events) > 0 {
			account = append(account, <-events)
		}
	})
	return account
}

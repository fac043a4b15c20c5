package compose_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
)

func TestAsRefusalAgreesWithUseTypedOnAClientsOwnErrors(t *testing.T) {
	for _, own := range []error{
		&net.OpError{Op: "read", Net: "tcp", Err: os.ErrDeadlineExceeded},
		errors.New("dial tcp: i/o timeout"),
		errors.New("rpc error: code = DeadlineExceeded desc = the server gave up"),
		errors.New("rpc error: code = Canceled desc = the server gave up"),
		fmt.Errorf("commit: %w", errors.New("sql: transaction has already been committed or rolled back")),
	} {
		fails := Opening(func(context.Context) error { return own })
		failsWhenStopped := Opening(func(ctx context.Context) error { <-ctx.Done(); return own })
		for name, c := range map[string]struct {
			r       Res
			refused bool
		}{
			"by itself":                {fails, true},
			"in time":                  {tenure.Timeout(fails, time.Second), true},
			"after a timeout":          {tenure.Timeout(failsWhenStopped, time.Second), false},
			"at the caller's deadline": {failsWhenStopped, false},
		} {
			testkit.Bubble(t, own.Error()+" "+name, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				refusal, found := tenure.AsRefusal[error](tenure.Use(ctx, c.r, Nop))

				ctx, cancel = context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				result, _ := tenure.UseTyped(ctx, c.r, Echo)
				assert.Equal(t, c.refused, found)
				assert.Equal(t, result.LeftOrEmpty(), refusal)
			})
		}
	}
}

package outcome_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/outcome"
)

var errDisk, errCause = errors.New("disk full"), errors.New("shutting down")

func TestWhatIsOnlyACancellation(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(errCause)
	canceled, timedOut := outcome.Canceled(ctx), context.DeadlineExceeded
	for _, c := range []struct {
		err, stopped error
		want         bool
	}{
		{context.Canceled, nil, false},
		{nil, canceled, false},
		{context.Canceled, canceled, true},
		{fmt.Errorf("get: %w", errCause), canceled, true},
		{errors.New("get: shutting down"), canceled, true},
		{errors.New("not shutting down"), canceled, false},
		{errors.New("read: context canceled"), canceled, true},
		{errors.New("dial tcp: operation was canceled"), canceled, true},
		{errors.New("flush after context canceled: disk full"), canceled, false},
		{errors.New("flush: disk full (after context canceled)"), canceled, false},
		{errors.New("recv: rpc error: code = Canceled desc = context canceled; then flush: disk full"), canceled, false},
		{errors.New("disk full\ncontext canceled"), canceled, false},
		{errors.Join(context.Canceled, errDisk), canceled, false},
		{errors.New("rpc error: code = Canceled desc = stream closed"), canceled, true},
		{errors.New("rpc error: code = Unavailable desc = connection refused"), canceled, false},
		{&outcome.PanicError{Value: context.Canceled}, canceled, false},
		{outcome.Lost(context.Canceled), canceled, false},
		{context.DeadlineExceeded, canceled, false},
		{os.ErrDeadlineExceeded, canceled, false},
		{os.ErrDeadlineExceeded, timedOut, true},
		{errors.New("rpc error: code = DeadlineExceeded desc = slow"), timedOut, true},
	} {
		assert.Equal(t, c.want, outcome.IsOnlyCancellation(c.err, c.stopped), "%v, after %v", c.err, c.stopped)
	}
}

func TestTheErrorOfAReleaseIsSortedByKind(t *testing.T) {
	loss := outcome.Lost(errCause)
	wrapped := outcome.AddedToExit(fmt.Errorf("tx: %w", loss), loss)
	all := outcome.Join(outcome.Join(loss, wrapped), outcome.Join(errDisk, loss))

	require.EqualError(t, all, "tenure: resource lost: shutting down\ntx: tenure: resource lost: shutting down\ndisk full")
	assert.Same(t, loss, outcome.Losses(all))
	assert.Same(t, errDisk, outcome.Failures(all))
	assert.EqualError(t, outcome.AsExit(all), "tenure: resource lost: shutting down\ndisk full")
}

func TestWhatACloseAddsToItsExit(t *testing.T) {
	require.NoError(t, outcome.AddedToExit(errCause, errCause))
	assert.Same(t, errDisk, outcome.AddedToExit(errors.Join(errCause, errDisk), errCause))
	assert.ErrorIs(t, outcome.Failures(outcome.AddedToExit(outcome.NotTheExit(errCause, errCause), errCause)), errCause)
}

package failure_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
)

var errDisk, errCause = errors.New("disk full"), errors.New("shutting down")

func TestAFailureIsNeverNil(t *testing.T) {
	empty := new(failure.Of[error])
	require.Error(t, empty.Exit())
	assert.NoError(t, empty.Unasked())
}

func TestAStopIsAnErrorToThoseWhoDidNotAskForIt(t *testing.T) {
	stopped := failure.Refused(fmt.Errorf("dial: %w", errCause)).AfterStop(t.Context(), errCause)
	require.True(t, stopped.OnlyCanceled())
	require.False(t, stopped.BecauseOf(errDisk).Retryable())
	require.True(t, stopped.BecauseOf(errCause).Retryable())
	assert.EqualError(t, stopped.BecauseOf(errCause).Fold(), "dial: shutting down")
}

func TestAFaultCanBeSplitFromTheRest(t *testing.T) {
	rest, fault := failure.Refused(errCause).With(failure.Faulted[error](errDisk)).SplitFault()
	require.Equal(t, []error{errCause, errDisk}, []error{rest, fault})

	panicked := fmt.Errorf("using another resource: %w", &outcome.PanicError{})
	rest, fault = failure.Refused(panicked).SplitFault()
	assert.Equal(t, []error{nil, panicked}, []error{rest, fault})
}

func TestARelayClassifiesWhatUserCodePassesOn(t *testing.T) {
	var r failure.Relay
	failure.Note(&r, &failure.Of[error]{Err: errCause}, errCause, true)
	failure.Note(&r, failure.Faulted[error](errDisk), errDisk, true)

	assert.True(t, failure.Classify(&r, errors.New("its own")).OnlyRefused())
	assert.ErrorIs(t, failure.Classify(&r, fmt.Errorf("step: %w", errCause)).Err, errCause)
	assert.ErrorIs(t, failure.Classify(&r, errors.Join(errCause, errDisk)).Fault, errDisk)
}

func TestOnlyItsOwnRelayUnfoldsATypedRefusal(t *testing.T) {
	var own, other failure.Relay
	err := errors.Join(fmt.Errorf("dropped: %w", failure.Carry(&own, failure.Refused(403))), errDisk)
	unfolded := failure.Unfold[int](&own, err)
	assert.Equal(t, []*int{new(403)}, unfolded.Refusals)
	assert.Same(t, errDisk, unfolded.Err)
	assert.Empty(t, failure.Unfold[int](&other, err).Refusals)
}

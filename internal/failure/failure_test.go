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
	assert.NoError(t, empty.Reportable())
}

func TestAStopIsAnErrorToThoseWhoDidNotAskForIt(t *testing.T) {
	stopped := failure.Refused(fmt.Errorf("dial: %w", errCause)).AfterStop(t.Context(), errCause)
	require.True(t, stopped.OnlyCanceled())
	require.False(t, stopped.BecauseOf(errDisk).Retryable())
	require.True(t, stopped.BecauseOf(errCause).Retryable())
	assert.EqualError(t, stopped.BecauseOf(errCause).Flatten(), "dial: shutting down")
}

func TestWhatIsFatalCanBeSplitFromTheRest(t *testing.T) {
	rest, fatal := failure.Refused(errCause).With(failure.Fatal[error](errDisk)).SplitFatal()
	require.Equal(t, []error{errCause, errDisk}, []error{rest, fatal})

	panicked := fmt.Errorf("using another resource: %w", &outcome.PanicError{})
	rest, fatal = failure.Refused(panicked).SplitFatal()
	assert.Equal(t, []error{nil, panicked}, []error{rest, fatal})
}

func TestShownClassifiesWhatUserCodePassesOn(t *testing.T) {
	var r failure.Shown
	failure.Note(&r, &failure.Of[error]{Err: errCause}, errCause, true)
	failure.Note(&r, failure.Fatal[error](errDisk), errDisk, true)

	assert.True(t, failure.Classify(&r, errors.New("its own")).OnlyRefused())
	assert.ErrorIs(t, failure.Classify(&r, fmt.Errorf("step: %w", errCause)).Err, errCause)
	assert.ErrorIs(t, failure.Classify(&r, errors.Join(errCause, errDisk)).Fatal, errDisk)
}

func TestOnlyItsOwnShownRecognisesATypedRefusal(t *testing.T) {
	var own, other failure.Shown
	err := errors.Join(fmt.Errorf("dropped: %w", failure.WrapRefusal(&own, failure.Refused(403))), errDisk)
	unfolded := failure.ClassifyTyped[int](&own, err)
	assert.Equal(t, []*int{new(403)}, unfolded.Refusals)
	assert.Same(t, errDisk, unfolded.Err)
	assert.Empty(t, failure.ClassifyTyped[int](&other, err).Refusals)
}

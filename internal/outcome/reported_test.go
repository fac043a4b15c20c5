package outcome

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyWhatHasNotBeenReportedIsLeftHoweverItIsWrapped(t *testing.T) {
	failed := errors.New("failed")
	marked, known := Reported(failed), Lost(failed)
	require.ErrorIs(t, marked, failed)
	require.EqualError(t, marked, "failed")
	require.Same(t, known, Reported(known))
	wrapped, caused := fmt.Errorf("closing: %w", failed), Lost(marked)

	for name, c := range map[string]struct{ err, want error }{
		"nil":                       {nil, nil},
		"marked":                    {marked, nil},
		"an equal failure":          {Join(marked, failed), failed},
		"wrapped":                   {fmt.Errorf("closing: %w", Join(marked, known)), nil},
		"joined by the user":        {errors.Join(marked, wrapped, known), wrapped},
		"a new loss that it led to": {caused, caused},
	} {
		assert.Equal(t, c.want, Unreported(c.err, known), name)
	}
}

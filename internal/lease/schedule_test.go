package lease

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

// Renewer and Guard are tested through tenure.Renewing and tenure.WhileValid.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func at(second int64) time.Time { return time.Unix(second, 0) }

func TestARenewalStartsATermOnlyIfItMovesTheExpiryFarEnough(t *testing.T) {
	for expiry, began := range map[int64]int64{60: 0, 70: 0, 71: 20, 50: 0, 49: 20} {
		s := newSchedule(at(0), at(60))
		require.True(t, s.renewed(at(20), at(expiry)))
		assert.Equal(t, []time.Time{at(began), at(expiry)}, []time.Time{s.began, s.expiry})
	}
}

func TestNothingIsCalledOrTakenAtTheExpiry(t *testing.T) {
	s := newSchedule(at(0), at(60))
	_, inTime := s.start(at(60))
	assert.False(t, inTime)
	assert.False(t, s.renewed(at(60), at(120)))
	_, ok := s.retry(at(20), at(20), 40*time.Second)
	assert.False(t, ok)
}

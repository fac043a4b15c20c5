package term_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/term"
	"github.com/tenure/tenure/internal/testkit"
)

func at(second int64) time.Time { return time.Unix(second, 0) }

func leaseUntil(second int64) *term.Moving {
	m := new(term.Moving)
	m.SetLease(at(1), at(second))
	return m
}

func TestFixedTermsAreJoinedAtOnceAndTheEarliestCounts(t *testing.T) {
	soon, late := term.Until(at(10)), term.Until(at(20))
	require.Same(t, soon, term.And(late, soon))
	require.Same(t, soon, term.And(soon, nil))

	all := term.And(term.And(term.RefreshAt(at(7)), late), term.And(soon, term.RefreshAt(at(5))))
	require.False(t, term.Moves(all))
	assert.Equal(t, []time.Time{at(10), at(5)}, []time.Time{term.Read(all).Expiry(), term.Read(all).RefreshAt})
}

func TestOfEqualExpiriesTheOneThatIsRefreshedLaterCounts(t *testing.T) {
	early, late := term.Expiry{At: at(10), NotBefore: at(5), Final: true}, term.Expiry{At: at(10), NotBefore: at(8)}
	assert.Equal(t, []term.Expiry{{At: at(10), NotBefore: at(8), Final: true}}, term.Read(term.And(term.Fixed(early), term.Fixed(late))).Expiries)
}

func TestEachLeaseKeepsItsOwnExpiryOnce(t *testing.T) {
	a, b := leaseUntil(10), leaseUntil(20)
	all := term.And(term.And(a, term.Until(at(30))), term.And(term.And(b, a.OnlyExpiries()), term.Until(at(40))))
	require.Len(t, term.Read(all).Expiries, 3)
	require.Equal(t, at(10), term.Read(all).Expiry())
	a.SetLease(at(5), at(50))
	b.SetLease(at(6), time.Time{})
	assert.Equal(t, at(30), term.Read(all).Expiry())
	assert.Equal(t, at(5), term.Read(all).LastRenewal())
}

func TestOnlyExpiriesHidesTheRest(t *testing.T) {
	var m term.Moving
	m.Set(term.Times{Shared: term.Shared{Invalidated: true}})
	assert.Zero(t, term.Read(m.OnlyExpiries()))
	assert.False(t, term.Has(term.And(m.OnlyExpiries(), leaseUntil(1)), &m))
	assert.True(t, term.Has(term.And(leaseUntil(1), &m), &m))
}

func TestAListenerIsToldUntilItStopsEvenIfAnotherExits(t *testing.T) {
	m, told := leaseUntil(10), 0
	require.False(t, m.SetLease(at(1), at(10)), "that is no move")
	exiting := term.Follow(m, runtime.Goexit)
	following := term.Follow(term.And(term.Until(at(5)), m.OnlyExpiries()), func() { told++ })
	require.True(t, testkit.Exits(m.Tell))
	exiting.Stop()
	following.Stop()
	m.Tell()
	assert.Equal(t, 1, told)
}

func TestADeepTermNeedsNoStack(t *testing.T) {
	var all term.Term = leaseUntil(10)
	for i := range int64(100_000) {
		all = term.And(all, term.Until(at(20+i)))
	}
	assert.Len(t, term.Read(all).Expiries, 2)
}

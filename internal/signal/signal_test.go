package signal_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/signal"
)

var errFirst, errSecond = errors.New("first"), errors.New("second")

func TestASignalKeepsItsFirstCause(t *testing.T) {
	var s signal.Signal
	early := s.Done()
	require.False(t, s.Fired())
	s.Fire(errFirst)
	s.Fire(errSecond)
	<-early
	<-s.Done()
	assert.Same(t, errFirst, s.Err())
}

func TestTheNilSignalNeverFires(t *testing.T) {
	var s *signal.Signal
	new(signal.Listener).Listen(s, func(error) { t.Error("it fired") })
	assert.Equal(t, []any{false, false, nil, true}, []any{s.Fired(), s.MayTimeOut(), s.Err(), s.Done() == nil})
}

func TestAListenerIsCalledOnceUnlessItHasStopped(t *testing.T) {
	var s signal.Signal
	var early, stopped, late signal.Listener
	var heard []string
	early.Listen(&s, func(error) { heard = append(heard, "early") })
	stopped.Listen(&s, func(error) { heard = append(heard, "stopped") })
	require.True(t, stopped.Stop())
	s.Fire(errFirst)
	late.Listen(&s, func(error) { heard = append(heard, "late") })
	assert.False(t, early.Stop())
	assert.Equal(t, []string{"early", "late"}, heard)
}

func TestEverySignalDownstreamHasFiredBeforeAnyListenerIsCalled(t *testing.T) {
	first := new(signal.Signal)
	last, sawLast := first, false
	new(signal.Listener).Listen(first, func(error) { sawLast = last.Fired() })
	for range 100 {
		next := new(signal.Signal)
		new(signal.Listener).Forward(last, next)
		last = next
	}
	first.Fire(errFirst)
	assert.True(t, sawLast)
}

func TestAUnionFiresWithEitherSourceUntilItIsCut(t *testing.T) {
	a, b := new(signal.Signal), signal.Timed()
	same, none := signal.AnyOf(a, nil)
	require.Same(t, a, same)
	require.Nil(t, none)

	either, _ := signal.AnyOf(a, b)
	cut, union := signal.AnyOf(a, b)
	union.Cut()
	b.Fire(errSecond)
	assert.True(t, either.MayTimeOut())
	assert.Same(t, errSecond, either.Err())
	assert.False(t, cut.Fired())
}

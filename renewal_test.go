package tenure_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestAValueIsLeftAloneForTheFirstHalfOfItsLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(int) res { return validFor(time.Minute, one) }, owner(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Hour))
		require.Equal(t, tally{served: 600}, load{time.Second, time.Second, 10 * time.Minute}.on(t, table.Get(0)))
		assert.EqualValues(t, 20, table.Stats().Opens)
	})
}

func TestRefreshesThatGainNothingAreFew(t *testing.T) {
	for _, gain := range []time.Duration{0, time.Millisecond, time.Second} {
		for _, ahead := range []time.Duration{time.Minute, time.Hour} {
			testkit.Bubble(t, fmt.Sprint(gain, " ", ahead), func(t *testing.T) {
				end := time.Now().Add(10 * time.Minute)
				table := tenure.NewTable(func(int) res {
					return tenure.ValidUntil(one, func(int) time.Time { end = end.Add(gain); return end })
				}, owner(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(ahead))
				load{200 * time.Millisecond, time.Second, 10 * time.Minute}.on(t, table.Get(0))
				assert.Positive(t, table.Stats().Refreshes)
				assert.LessOrEqual(t, table.Stats().Refreshes, uint64(5))
			})
		}
	}
}

func TestAStackOfTablesIsRenewedInTimeWithOneOpenForEach(t *testing.T) {
	for _, aheads := range [][]time.Duration{{1, 1}, {1, 5}, {5, 1}, {1, 1, 1}, {1, 3, 2, 5}} {
		testkit.Bubble(t, fmt.Sprint(aheads), func(t *testing.T) {
			var tables []*tenure.Table[int, int, error]
			r, owned := validFor(10*time.Minute, slow(3*time.Second)), owner(t)
			for _, ahead := range aheads {
				inner := r
				table := tenure.NewTable(func(int) res { return inner }, owned, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(ahead*time.Minute))
				tables, r = append(tables, table), then(table.Get(0), slow(7*time.Second))
			}
			top := tables[len(tables)-1]
			once(t, top.Get(0))
			require.Equal(t, tally{served: 3600}, load{time.Second, time.Second, time.Hour}.on(t, top.Get(0)))
			<-time.After(time.Minute)
			for _, table := range tables {
				assert.Equal(t, tables[0].Stats().Opens, table.Stats().Opens)
			}
			assert.InDelta(t, 7, top.Stats().Opens, 1)
		})
	}
}

func TestARenewalMayUseTheValueThatItReplaces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var token res
		token = tenure.Shared(validFor(10*time.Minute, dialling(func(ctx context.Context, n int) error {
			if n == 1 {
				return nil
			}
			return tenure.Use(ctx, token, nop)
		})), owner(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute))
		once(t, token)
		<-time.After(9 * time.Minute)
		once(t, token)
		synctest.Wait()
		assert.Equal(t, 2, once(t, token))
	})
}

func TestARenewalOpensNothingOnAValueWhoseRefreshHasFailedAndStillComesInTime(t *testing.T) {
	for name, c := range map[string]struct {
		err      error
		failures int
		above    time.Duration
	}{
		"failures":       {errOpen, 3, time.Minute},
		"another window": {errOpen, 2, 40 * time.Second},
		"a long pause":   {tenure.RetryAfter(errOpen, 50*time.Second), 1, time.Minute},
		"a short pause":  {tenure.RetryAfter(errOpen, time.Second), 2, time.Minute},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			opts := []tenure.Option{owner(t), quietly, tenure.WithLinger(time.Hour)}
			token := tenure.Shared(validFor(10*time.Minute, dialling(func(ctx context.Context, n int) error {
				if 1 < n && n <= 1+c.failures {
					return taking(time.Second, c.err)(ctx)
				}
				return nil
			})), append(opts, tenure.WithRefreshAhead(time.Minute))...)
			conn := tenure.Shared(then(token, slow(time.Second)), append(opts, tenure.WithRefreshAhead(c.above))...)
			once(t, conn)
			require.Equal(t, tally{served: 3300}, load{200 * time.Millisecond, time.Second, 11 * time.Minute}.on(t, conn))
			assert.Equal(t, 2, once(t, conn))
		})
	}
}

func TestARenewalThatOnlyUsesAValueMakesDoWithTheOldOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "token")
		opts := []tenure.Option{owner(t), quietly, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute)}
		token := tenure.Shared(validFor(10*time.Minute, p.Resource()), opts...)
		lease := tenure.Shared(validFor(10*time.Minute, dialling(func(ctx context.Context, _ int) error { return tenure.Use(ctx, token, nop) })), opts...)
		once(t, lease)
		p.OnOpen(taking(time.Second, errOpen))
		<-time.After(9 * time.Minute)
		once(t, lease)
		<-time.After(2 * time.Second)
		assert.Equal(t, 2, once(t, lease))
	})
}

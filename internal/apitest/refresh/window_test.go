package refresh_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestAValueIsLeftAloneForTheFirstHalfOfItsLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(int) Res { return ValidFor(time.Minute, One) }, InScope(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Hour))
		require.Equal(t, Tally{Served: 600}, Load{Every: time.Second, Deadline: time.Second, During: 10 * time.Minute}.On(t, table.Get(0)))
		assert.EqualValues(t, 20, table.Stats().Opens)
	})
}

func TestRefreshesThatGainNothingAreFew(t *testing.T) {
	for _, gain := range []time.Duration{0, time.Millisecond, time.Second} {
		for _, ahead := range []time.Duration{time.Minute, time.Hour} {
			testkit.Bubble(t, fmt.Sprint(gain, " ", ahead), func(t *testing.T) {
				end := time.Now().Add(10 * time.Minute)
				table := tenure.NewTable(func(int) Res {
					return tenure.ValidUntil(One, func(int) time.Time { end = end.Add(gain); return end })
				}, InScope(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(ahead))
				Load{Every: 200 * time.Millisecond, Deadline: time.Second, During: 10 * time.Minute}.On(t, table.Get(0))
				assert.Positive(t, table.Stats().Refreshes)
				assert.LessOrEqual(t, table.Stats().Refreshes, uint64(5))
			})
		}
	}
}

func TestAStackOfTablesIsRefreshedInTimeWithOneOpenForEach(t *testing.T) {
	for _, aheads := range [][]time.Duration{{1, 1}, {1, 5}, {5, 1}, {1, 1, 1}, {1, 3, 2, 5}} {
		testkit.Bubble(t, fmt.Sprint(aheads), func(t *testing.T) {
			var tables []*tenure.Table[int, int, error]
			r, owned := ValidFor(10*time.Minute, Slow(3*time.Second)), InScope(t)
			for _, ahead := range aheads {
				inner := r
				table := tenure.NewTable(func(int) Res { return inner }, owned, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(ahead*time.Minute))
				tables, r = append(tables, table), Then(table.Get(0), Slow(7*time.Second))
			}
			top := tables[len(tables)-1]
			UseOnce(t, top.Get(0))
			require.Equal(t, Tally{Served: 3600}, Load{Every: time.Second, Deadline: time.Second, During: time.Hour}.On(t, top.Get(0)))
			<-time.After(time.Minute)
			for _, table := range tables {
				assert.Equal(t, tables[0].Stats().Opens, table.Stats().Opens)
			}
			assert.InDelta(t, 7, top.Stats().Opens, 1)
		})
	}
}

func TestARefreshMayUseTheValueThatItReplaces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var token Res
		token = tenure.Shared(ValidFor(10*time.Minute, Dialling(func(ctx context.Context, n int) error {
			if n == 1 {
				return nil
			}
			return tenure.Use(ctx, token, Nop)
		})), InScope(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute))
		UseOnce(t, token)
		<-time.After(9 * time.Minute)
		UseOnce(t, token)
		synctest.Wait()
		assert.Equal(t, 2, UseOnce(t, token))
	})
}

func TestARefreshOpensNothingOnAValueWhoseRefreshHasFailedAndStillComesInTime(t *testing.T) {
	for name, c := range map[string]struct {
		err      error
		failures int
		above    time.Duration
	}{
		"failures":       {ErrOpen, 3, time.Minute},
		"another window": {ErrOpen, 2, 40 * time.Second},
		"a long pause":   {tenure.RetryAfter(ErrOpen, 50*time.Second), 1, time.Minute},
		"a short pause":  {tenure.RetryAfter(ErrOpen, time.Second), 2, time.Minute},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			opts := []tenure.Option{InScope(t), Quietly, tenure.WithLinger(time.Hour)}
			token := tenure.Shared(ValidFor(10*time.Minute, Dialling(func(ctx context.Context, n int) error {
				if 1 < n && n <= 1+c.failures {
					return Taking(time.Second, c.err)(ctx)
				}
				return nil
			})), append(opts, tenure.WithRefreshAhead(time.Minute))...)
			conn := tenure.Shared(Then(token, Slow(time.Second)), append(opts, tenure.WithRefreshAhead(c.above))...)
			UseOnce(t, conn)
			require.Equal(t, Tally{Served: 3300}, Load{Every: 200 * time.Millisecond, Deadline: time.Second, During: 11 * time.Minute}.On(t, conn))
			assert.Equal(t, 2, UseOnce(t, conn))
		})
	}
}

func TestARefreshThatOnlyUsesAValueMakesDoWithTheOldOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "token")
		opts := []tenure.Option{InScope(t), Quietly, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute)}
		token := tenure.Shared(ValidFor(10*time.Minute, p.Resource()), opts...)
		lease := tenure.Shared(ValidFor(10*time.Minute, Dialling(func(ctx context.Context, _ int) error { return tenure.Use(ctx, token, Nop) })), opts...)
		UseOnce(t, lease)
		p.OnOpen(Taking(time.Second, ErrOpen))
		<-time.After(9 * time.Minute)
		UseOnce(t, lease)
		<-time.After(2 * time.Second)
		assert.Equal(t, 2, UseOnce(t, lease))
	})
}

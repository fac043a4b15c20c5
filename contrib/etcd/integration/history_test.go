package integration_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
)

// A change takes seats, or gives them back if they are negative.
type change struct{ seats, token int64 }

// semaphoreModel allows no more than size seats. A request for all of them is alone,
// so its token must lie between those before and after it.
func semaphoreModel(size int64) porcupine.Model {
	type state struct{ held, highest, floor int64 }
	return porcupine.Model{
		Init: func() any { return state{} },
		Step: func(before, input, _ any) (bool, any) {
			s, c := before.(state), input.(change)
			if s.held += c.seats; c.seats < 0 {
				return true, s
			}
			ok := s.held <= size && c.token > s.floor
			if c.seats == size {
				ok, s.floor = ok && c.token > s.highest, c.token
			}
			s.highest = max(s.highest, c.token)
			return ok, s
		},
	}
}

func TestConcurrentHistoriesFitTheModel(t *testing.T) {
	r := newRig(t, 1)
	for _, size := range []int64{1, 3} {
		var (
			clock   atomic.Int64
			mu      sync.Mutex
			history []porcupine.Operation
			wg      sync.WaitGroup
		)
		record := func(client int, start int64, c change) {
			end := clock.Add(1)
			mu.Lock()
			defer mu.Unlock()
			history = append(history, porcupine.Operation{ClientId: client, Input: c, Call: start, Return: end})
		}
		for process := range 3 {
			sem := r.process().Semaphore(fmt.Sprint("size ", size), size)
			for client := 2 * process; client < 2*process+2; client++ {
				random := rand.New(rand.NewPCG(uint64(size), uint64(client)))
				wg.Go(func() {
					for range 25 {
						n, patience := 1+random.Int64N(size), time.Minute
						p := sem.Permit(n)
						switch random.IntN(5) {
						case 0:
							p = sem.Slot(n)
						case 1:
							patience = time.Duration(random.Int64N(int64(20 * time.Millisecond)))
						}
						start := clock.Add(1)
						h, err := tenure.Open(r.ctx, tenure.Timeout(p, patience))
						if err != nil {
							assert.True(t, errors.Is(err, limit.ErrFull) || patience < time.Minute && errors.Is(err, context.DeadlineExceeded), err)
							continue
						}
						record(client, start, change{n, h.Value().Token})
						_, err = r.admin.Put(r.ctx, "/work", "")
						start = clock.Add(1)
						assert.NoError(t, errors.Join(err, h.Close()))
						record(client, start, change{seats: -n})
					}
				})
			}
		}
		wg.Wait()
		require.Greater(t, len(history), 100)
		assert.True(t, porcupine.CheckOperations(semaphoreModel(size), history), "size %d", size)
		r.awaitKeys(0)
	}
}

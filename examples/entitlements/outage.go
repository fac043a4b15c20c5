package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// While the licence server is down, this many waves of requests come, this far apart.
const outageWaves, waveGap = 10, 50 * time.Millisecond

// An outage is what happened while the licence server was down.
type outage struct {
	lasted        time.Duration
	failed, dials int
	recovery      time.Duration // from the server's return until a whole wave was served
}

// outage takes the licence server down under traffic and brings it back. It returns once
// every user is served again.
func (t *traffic) outage(ctx context.Context, server *licenceServer) (o outage, _ error) {
	if err := t.awaitService(ctx); err != nil {
		return o, err
	}
	start := time.Now()
	server.goDown()
	for range outageWaves {
		failed, err := t.wave(ctx, concurrency, waveGap)
		if err != nil {
			return o, err
		}
		o.failed += failed
	}
	server.comeBack()
	o.lasted, o.dials = time.Since(start), server.report().dialsWhileDown

	err := t.awaitService(ctx)
	o.recovery = time.Since(start) - o.lasted
	return o, err
}

// awaitService asks for every user and feature, until none of those requests fails.
func (t *traffic) awaitService(ctx context.Context) error {
	for start := time.Now(); time.Since(start) < time.Minute; {
		if failed, err := t.wave(ctx, len(users)*len(features), waveGap/5); failed == 0 || err != nil {
			return err
		}
	}
	return fmt.Errorf("after a minute, %w", errUnavailable)
}

// wave sends size requests at once, and counts those that fail for want of the licence
// server. It takes at least gap.
func (t *traffic) wave(ctx context.Context, size int, gap time.Duration) (int, error) {
	next := time.After(gap)
	var g errgroup.Group
	var failed atomic.Int32
	for i := range size {
		g.Go(func() error {
			err := t.send(ctx, "/use/"+users[i%len(users)]+"/"+features[i%len(features)], time.Minute)
			if !errors.Is(err, errUnavailable) {
				return err
			}
			failed.Add(1)
			return nil
		})
	}
	err := g.Wait()
	<-next
	return int(failed.Load()), err
}

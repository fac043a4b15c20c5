package apitest

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/tenure/tenure/tenuretest"
)

// Goexit is a hook that exits its goroutine.
func Goexit(context.Context) error {
	runtime.Goexit()
	return nil
}

// Stubborn is a hook that blocks and ignores its context.
func Stubborn() (hook tenuretest.Hook, unblock func()) {
	block, unblock := tenuretest.Block()
	return func(ctx context.Context) error { return block(context.WithoutCancel(ctx)) }, unblock
}

// Barrier is a hook that returns once n calls are in it together.
func Barrier(n int) tenuretest.Hook {
	var wg sync.WaitGroup
	wg.Add(n)
	return func(context.Context) error {
		wg.Done()
		wg.Wait()
		return nil
	}
}

// Taking is a hook that takes d of a bubble's time, whatever its context says.
func Taking(d time.Duration, err error) tenuretest.Hook {
	return func(context.Context) error {
		<-time.After(d)
		return err
	}
}

// WaitForCancel is a hook that returns when its context ends.
func WaitForCancel(ctx context.Context) error { return UntilCancelled(ctx, 0) }

// UntilCancelled is a body or a monitor that returns when its context ends.
func UntilCancelled(ctx context.Context, _ int) error {
	<-ctx.Done()
	return ctx.Err()
}

// Sleep waits for d, unless ctx ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

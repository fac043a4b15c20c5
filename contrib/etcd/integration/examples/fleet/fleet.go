package main

import (
	"bufio"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure"
)

// A fleet counts holders without asking etcd. A worker counts from when it says so
// until just before it is told to let go, so the count never overstates.
type fleet struct {
	grants  chan grant
	holders []*worker // the longest first
	peak    int
}

type grant struct {
	worker *worker
	token  string
}

type worker struct {
	number int
	cmd    *exec.Cmd
	input  io.WriteCloser
	exited chan struct{}
	err    error // written before exited is closed
	killed atomic.Bool
}

func startFleet(endpoints string) tenure.Resource[*fleet, error] {
	f := &fleet{grants: make(chan grant, 2*workers)}
	semaphore := "fleet example " + rand.Text()
	var all []tenure.Resource[*worker, error]
	for i := range workers {
		process := tenure.FromCloser(func(context.Context) (*worker, error) { return f.start(i+1, endpoints, semaphore) })
		all = append(all, tenure.Watch(process, watchWorker))
	}
	return tenure.Map(tenure.ParAll(all...), func([]*worker) *fleet { return f })
}

func (f *fleet) start(number int, endpoints, semaphore string) (*worker, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	w := &worker{number: number, cmd: exec.Command(self, "-endpoints", endpoints, "-worker", semaphore), exited: make(chan struct{})}
	w.cmd.Stderr = os.Stderr
	if w.input, err = w.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	output, err := w.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := w.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(w.exited)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			f.grants <- grant{w, lines.Text()}
		}
		w.err = w.cmd.Wait()
	}()
	return w, nil
}

func watchWorker(ctx context.Context, w *worker) error {
	select {
	case <-ctx.Done():
	case <-w.exited:
		if !w.killed.Load() {
			return fmt.Errorf("worker %d stopped: %v", w.number, w.cmd.ProcessState)
		}
	}
	return nil
}

func (w *worker) Close() error {
	_ = w.input.Close() // closed already if the worker has exited
	<-w.exited
	if w.killed.Load() {
		return nil
	}
	return w.err
}

// fill waits until every seat is taken, and a little longer for one grant too many.
func (f *fleet) fill(ctx context.Context, out io.Writer) error {
	for {
		var settled <-chan time.Time
		if len(f.holders) == seats {
			settled = time.After(50 * time.Millisecond)
		}
		select {
		case g := <-f.grants:
			f.holders = append(f.holders, g.worker)
			f.peak = max(f.peak, len(f.holders))
			fmt.Fprintf(out, "  worker %d has a seat, token %s\n", g.worker.number, g.token)
			if f.peak > seats {
				return fmt.Errorf("%d holders for %d seats", f.peak, seats)
			}
		case <-settled:
			return nil
		case <-ctx.Done():
			return fmt.Errorf("waiting for a worker to get a seat: %w", context.Cause(ctx))
		}
	}
}

func (f *fleet) takeOldest() *worker {
	w := f.holders[0]
	f.holders = f.holders[1:]
	return w
}

// rotate has the longest holder let go, n times.
func (f *fleet) rotate(ctx context.Context, out io.Writer, n int) error {
	for ; ; n-- {
		if err := f.fill(ctx, out); err != nil || n == 0 {
			return err
		}
		if _, err := fmt.Fprintln(f.takeOldest().input); err != nil {
			return err
		}
	}
}

func (f *fleet) killHolder() int {
	w := f.takeOldest()
	w.killed.Store(true)
	_ = w.cmd.Process.Kill() // fails only if it has exited
	<-w.exited
	return w.number
}

// Package app has the stand-in parts of the example server: a database, a cache, a
// worker and an HTTP server. They know nothing of tenure, and print what they do.
package app

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"time"
)

// The ways in which the flag -trouble can make a part misbehave.
const (
	SlowStart  = "slow-start"  // the cache does not finish opening
	StuckClose = "stuck-close" // the cache does not finish closing
	BadWorker  = "bad-worker"  // the worker fails at its first note
)

var (
	// Grace is how long the program may take to stop.
	Grace = 25 * time.Second

	addr    = flag.String("addr", "127.0.0.1:0", "the address to listen on")
	trouble string
)

func init() {
	flag.Func("grace", fmt.Sprintf("how long the program may take to stop (default %v)", Grace), func(text string) (err error) {
		if Grace, err = time.ParseDuration(text); err != nil || Grace <= 0 {
			return errors.New("not a positive duration, such as 10s")
		}
		return nil
	})
	choices := []string{SlowStart, StuckClose, BadWorker}
	flag.Func("trouble", fmt.Sprint("make a part misbehave: one of ", choices), func(choice string) error {
		if trouble = choice; !slices.Contains(choices, choice) {
			return fmt.Errorf("not one of %v", choices)
		}
		return nil
	})
}

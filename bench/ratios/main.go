// Ratios measures tenure beside its peers, in one process, and prints each figure
// with its target. A missed target is printed, and is not an error.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"runtime/pprof"
	"strings"
	"text/tabwriter"
	"time"
)

func main() {
	only := flag.String("run", "", "measure only the work whose name matches this")
	profile := flag.String("cpuprofile", "", "write a CPU profile to this file")
	flag.Parse()
	if !strings.Contains(os.Getenv("GODEBUG"), smallStacks) {
		runAgainWithSmallStacks()
		return
	}
	pattern, err := regexp.Compile(*only)
	must(err)
	if *profile != "" {
		f, err := os.Create(*profile)
		must(err)
		must(pprof.StartCPUProfile(f))
		defer pprof.StopCPUProfile()
	}
	fmt.Printf("%s %s/%s, %d CPUs\n\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	run(os.Stdout, pattern, effort{rounds: 15, slice: 60 * time.Millisecond, items: 1_000_000})
}

// smallStacks makes each goroutine start with the smallest stack. Otherwise the runtime starts it with the
// average of those that exist, and a figure would depend on what some other row has left parked.
const smallStacks = "adaptivestackstart=0"

// runAgainWithSmallStacks starts a second process, because the runtime reads this setting only at its start.
func runAgainWithSmallStacks() {
	self, err := os.Executable()
	must(err)
	again := exec.Command(self, os.Args[1:]...)
	again.Env = append(os.Environ(), "GODEBUG="+os.Getenv("GODEBUG")+","+smallStacks)
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	must(again.Run())
}

// An effort says how thoroughly to measure.
type effort struct {
	rounds int           // in each of which every contender has a turn
	slice  time.Duration // the length of a turn
	items  int           // the largest number of keys, waiters or members
}

// A sheet is where one kind of work writes its figures.
type sheet struct {
	effort
	ctx  context.Context // for what lasts as long as the sheet
	out  io.Writer
	name string

	requests []context.Context // one for each use in a batch
	// usesUpContexts is set by work that asks a context for Done, which only the first time costs a channel.
	// Each batch then gets new ones. Other work leaves a context as good as new.
	usesUpContexts bool

	cleanups []func() // run when the work has been measured
}

// noTarget is the limit of a figure that is only reported.
const noTarget = -1

func (s *sheet) atMost(what string, got, limit float64, detail string) {
	if limit == noTarget {
		fmt.Fprintf(s.out, "%s\t%s\t%.2f\t\t\t%s\n", s.name, what, got, detail)
		s.name = ""
		return
	}
	s.row(what, got, "≤", limit, got <= limit, detail)
}

func (s *sheet) row(what string, got float64, relation string, limit float64, met bool, detail string) {
	verdict := "met"
	if !met {
		verdict = "MISSED"
	}
	fmt.Fprintf(s.out, "%s\t%s\t%.2f\t%s %v\t%s\t%s\n", s.name, what, got, relation, limit, verdict, detail)
	s.name = ""
}

var works = []struct {
	name    string
	measure func(*sheet)
}{
	{"Memo with linger", lingeringKeys},
	{"Memo with linger, 8 goroutines", contendedLingeringKeys},
	{"Memo with linger and ValidUntil", ownExpiry},
	{"Memo with linger and Renewing", renewingKeys},
	{"WhileValid", whileValid},
	{"bounded table, 8 goroutines", boundedTable},
	{"DelayedRelease per request", delayedPerRequest},
	{"the main example's stack", mainExample},
	{"DelayedRelease of a watched key", delayedAndWatched},
	{"With and Await", withAndAwait},
	{"UseAsync", useAsync},
	{"Acquire and Release", acquireAndRelease},
	{"Create with deferred.Go", createWithGo},
	{"Bind of three", bindOfThree},
	{"Do with three Holds", doAgainstBind},
	{"Shared, open", openShared},
	{"Memo, 1,024 open keys", openKeys},
	{"the same, 8 goroutines", contendedKeys},
	{"New", plainUse},
	{"cold key", coldKey},
	{"cold key with a dial", coldKeyWithDial},
	{"deferred.Go and Wait", goAndWait},
	{"Map chain", mapChain},
	{"scope spawn and join", spawnAndJoin},
	{"pool submit", poolSubmit},
	{"HTTP request", httpRequest},
	{"held key", heldKeys},
	{"delayed releases", delayedReleases},
	{"ten times the items", scaling},
	{"binary size", binarySize},
}

func run(out io.Writer, only *regexp.Regexp, e effort) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "work\tfigure\tmeasured\ttarget\t\tdetail")
	for _, w := range works {
		if only.MatchString(w.name) {
			ctx, cancel := context.WithCancel(context.Background())
			s := &sheet{effort: e, ctx: ctx, out: table, name: w.name}
			s.newRequests()
			w.measure(s)
			for _, cleanup := range s.cleanups {
				cleanup()
			}
			cancel()
		}
	}
	must(table.Flush())
}

func must(err error) {
	if err != nil {
		log.Panic(err)
	}
}

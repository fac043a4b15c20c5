package main

import (
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
)

// Package ants starts a pool of its own when it is imported.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/panjf2000/ants/v2.(*poolCommon).purgeStaleWorkers"), goleak.IgnoreAnyFunction("github.com/panjf2000/ants/v2.(*poolCommon).ticktock"))
}

func TestEveryKindOfWorkGetsItsFigures(t *testing.T) {
	var out strings.Builder
	run(&out, regexp.MustCompile(""), effort{rounds: 1, slice: time.Millisecond, items: 1000})
	for _, w := range works {
		row := `(?m)^` + regexp.QuoteMeta(w.name) + ` .* \d+\.\d\d `
		if !slices.Contains([]string{"WhileValid", "UseAsync", "Create with deferred.Go", "Bind of three"}, w.name) { // these have no target
			row += `+≤ .*(met|MISSED)`
		}
		assert.Regexp(t, row, out.String())
	}
	assert.Regexp(t, `(?m)^With and Await .* ≤ 2.6 +(met|MISSED) .* [+-]\d+ ns$`, out.String())
}

func TestTheMutexProfileShowsWaitsForATable(t *testing.T) {
	defer runtime.SetMutexProfileFraction(runtime.SetMutexProfileFraction(1))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	s := new(sheet)
	s.newRequests()
	cold := s.overMemo(tenure.Memo(dialKey)) // every use takes the table's mutex
	before := contentions()
	for round := 0; round < 100 && contentions() == before; round++ {
		cold.byEight(8000)
	}
	assert.Greater(t, contentions(), before)
}

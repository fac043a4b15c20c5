package main

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"go.uber.org/goleak"
)

// Package ants starts a pool of its own when it is imported.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/panjf2000/ants/v2.(*poolCommon).purgeStaleWorkers"), goleak.IgnoreAnyFunction("github.com/panjf2000/ants/v2.(*poolCommon).ticktock"))
}

func TestEveryKindOfWorkGetsItsFigures(t *testing.T) {
	var out strings.Builder
	run(&out, regexp.MustCompile(""), effort{rounds: 1, slice: time.Millisecond, items: 1000})
	for _, w := range works {
		assert.Regexp(t, `(?m)^`+regexp.QuoteMeta(w.name)+` .* \d+\.\d\d +≤ .*(met|MISSED)`, out.String())
	}
}

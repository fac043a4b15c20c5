package main

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	if slices.Contains(os.Args, "-worker") {
		main()
		return
	}
	goleak.VerifyTestMain(m)
}

func TestAKilledHoldersSeatComesBack(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, ""))
	assert.Regexp(t, `killed worker \d, which holds a seat\n  worker \d has a seat, token \d+\nits seat came back after`, out.String())
	assert.Contains(t, out.String(), "peak holders: 2 of 2")
}

func TestOneHolderTooManyFailsTheRun(t *testing.T) {
	f := &fleet{grants: make(chan grant, seats+1)}
	for range seats + 1 {
		f.grants <- grant{new(worker), "1"}
	}
	assert.ErrorContains(t, f.fill(t.Context(), io.Discard), "3 holders for 2 seats")
}

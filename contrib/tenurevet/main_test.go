package main

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// inTestdata runs a command in the analyzer's module of mistakes.
func inTestdata(args ...string) ([]byte, error) {
	command := exec.Command(args[0], args[1:]...)
	command.Dir = filepath.Join("analyzer", "testdata")
	command.Env = append(command.Environ(), "GOWORK=") // so that it finds the go.work there
	return command.CombinedOutput()
}

func build(t testing.TB, flags ...string) (tool string) {
	tool = filepath.Join(t.TempDir(), "tenurevet.exe") // Windows needs the extension
	out, err := exec.Command("go", append([]string{"build", "-o", tool}, flags...)...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return tool
}

func TestTheCommandRunsAloneAndUnderGoVet(t *testing.T) {
	tool := build(t)
	listed, err := inTestdata("go", "list", "-deps", "./...") // so that no case prints its downloads
	require.NoError(t, err, "%s", listed)

	const finding = "silence.go:12:2: this Resource is built and dropped"
	for name, c := range map[string]struct {
		command []string
		fails   bool
		prints  string
	}{
		"a finding":               {[]string{tool, "./silence", "./unrelated"}, true, finding},
		"a finding under go vet":  {[]string{"go", "vet", "-vettool", tool, "./silence"}, true, finding},
		"a file":                  {[]string{tool, "silence/silence.go"}, true, finding},
		"a finding as JSON":       {[]string{tool, "-json", "./silence"}, false, `"category": "dropped"`},
		"a file behind a tag":     {[]string{tool, "-tags", "tagged", "./unrelated"}, true, "tagged.go"},
		"right code":              {[]string{tool, "./db"}, false, ""},
		"code without tenure":     {[]string{tool, "-json", "./unrelated"}, false, ""},
		"a package that is not":   {[]string{tool, "./missing"}, true, "missing"},
		"a flag that is not":      {[]string{tool, "-missing"}, true, "usage: tenurevet"},
		"the fixes, as a preview": {[]string{tool, "-fix", "-diff", "./contexts"}, true, "+\t\treturn c.Query(own)"},
	} {
		t.Run(name, func(t *testing.T) {
			out, err := inTestdata(c.command...)
			assert.Equal(t, c.fails, err != nil, "%v: %s", err, out)
			assert.Contains(t, string(out), c.prints)
			assert.Equal(t, c.prints == "", len(out) == 0, "%s", out)
		})
	}
}

func TestAToolFromAnOlderGoSaysSoOnce(t *testing.T) {
	tool := build(t, "-ldflags=-X=runtime.buildVersion=go1.20.1")
	const message = "tenurevet: built with go1.20.1, it cannot read code for go1."

	out, err := inTestdata(tool, "./db")
	require.Error(t, err)
	assert.Regexp(t, "^"+message+".*\n$", string(out))

	out, err = inTestdata("go", "vet", "-vettool", tool, "./db")
	require.Error(t, err)
	assert.Equal(t, 1, strings.Count(string(out), message), "%s", out)
	assert.Equal(t, 1, strings.Count(string(out), "exit status"), "%s", out) // go vet adds that its tool failed
}

func TestOnlyANewerLanguageIsRefused(t *testing.T) {
	assert.ErrorContains(t, checkGoVersion("go1.26.8", "go1.27.3"), "GOTOOLCHAIN=go1.27.3")
	assert.Error(t, checkGoVersion("go1.26.8 X:nodwarf5", "go1.27rc1"))
	assert.NoError(t, checkGoVersion("go1.26.0", "go1.26.8"))
	assert.NoError(t, checkGoVersion("go1.27.3", "go1.26.8"))
	assert.NoError(t, checkGoVersion("devel +abcdef", "go1.27.3"))
	assert.NoError(t, checkGoVersion("go1.26.8", ""))
}

// Both tools have their results cached here. That is the worst case for tenurevet, which
// lists the packages before it runs go vet.
func BenchmarkAgainstGoVet(b *testing.B) {
	tool := build(b)
	timed := func(args ...string) time.Duration {
		start := time.Now()
		for dir, packages := range map[string]string{"../..": "./examples/...", "../../examples/recipes": "."} {
			command := exec.Command(args[0], append(args[1:], packages)...)
			command.Dir = dir
			out, err := command.CombinedOutput()
			require.NoError(b, err, "%s", out)
		}
		return time.Since(start)
	}
	timed(tool)
	timed("go", "vet")
	var ours, theirs time.Duration
	for b.Loop() {
		ours += timed(tool)
		theirs += timed("go", "vet")
	}
	b.ReportMetric(float64(ours)/float64(theirs), "x-go-vet")
	b.ReportMetric(2, "target-x-go-vet")
}

package analyzer

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/analysis/analysistest"
)

func TestTheTablesOfOptionsAgreeWithTheLibrary(t *testing.T) {
	tried := map[string]bool{}
	for line := range strings.Lines(goInTestdata(t, "run", "./panics")) {
		fields := strings.Fields(line)
		require.Len(t, fields, 3, line)
		option, function, panics := fields[0], fields[1], fields[2] == "true"
		tried[option], tried[function] = true, true
		rejected := acceptedBy[option] != nil && !slices.Contains(acceptedBy[option], function) || rejectedBy[option] == function
		if option == "tenure.WithLingerFunc" && function == "tenure.Shared" {
			continue // the option is made for keys that are strings
		}
		needsAnother := option == "tenure.WithFailFast" || option == "tenure.WithMaxAgeJitter"
		assert.Equal(t, panics, rejected || needsAnother, "%s alone, given to %s", option, function)
	}

	withOptions := regexp.MustCompile(`(?m)^func (\w+).*[ .]Option\b`)
	for name, path := range map[string]string{"tenure": module, "executor": module + "/executor"} {
		functions := withOptions.FindAllStringSubmatch(goInTestdata(t, "doc", "-all", path), -1)
		require.NotEmpty(t, functions)
		for _, function := range functions {
			assert.True(t, tried[name+"."+function[1]], "testdata/panics does not try %s.%s", name, function[1])
		}
	}
}

func TestTheValuesThatAreReportedAreThoseThatPanic(t *testing.T) {
	source, err := os.ReadFile(filepath.Join(analysistest.TestData(), "values", "main.go"))
	require.NoError(t, err)
	var reported []string
	for i, line := range strings.Split(string(source), "\n") {
		if strings.Contains(line, "// want") {
			reported = append(reported, strconv.Itoa(i+1))
		}
	}
	assert.Equal(t, reported, strings.Fields(goInTestdata(t, "run", "./values")))

	for name := range bounds {
		if !strings.HasPrefix(name, "etcd.") {
			assert.Contains(t, string(source), name+"(")
		}
	}
}

// A stand-in has the signatures of contrib/etcd, whose dependencies take minutes to build.
func TestTheValuesOfEtcdAreChecked(t *testing.T) {
	dir, remove, err := analysistest.WriteFiles(map[string]string{
		module + "/contrib/etcd/etcd.go": `package etcd
			type Option struct{}
			type Session struct{}
			func WithTTL(d int64) Option
			func WithTimeout(d int64) Option
			func (*Session) Semaphore(name string, size int64)`,
		"user/user.go": `package user
			import "` + module + `/contrib/etcd"
			func _(s *etcd.Session) {
				etcd.WithTTL(0)     // want "must be positive"
				etcd.WithTimeout(0) // want "must be positive"
				s.Semaphore("", -1) // want "size must not be negative"
				etcd.WithTTL(1)
				etcd.WithTimeout(1)
				s.Semaphore("", 0)
			}`,
	})
	require.NoError(t, err)
	defer remove()
	analysistest.Run(t, dir, Analyzer, "user")
}

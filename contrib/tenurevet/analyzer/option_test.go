package analyzer

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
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
		assert.Equal(t, panics, rejected || needs[option] != "", "%s alone, given to %s", option, function)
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

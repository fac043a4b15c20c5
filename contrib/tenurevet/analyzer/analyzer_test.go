package analyzer

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"golang.org/x/tools/go/analysis/analysistest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// goInTestdata runs the go command in the module of mistakes, and returns what it prints.
func goInTestdata(t *testing.T, args ...string) string {
	command := exec.Command("go", args...)
	command.Dir = analysistest.TestData()
	command.Env = append(command.Environ(), "GOWORK=") // so that it finds the go.work there
	var stderr strings.Builder
	command.Stderr = &stderr
	out, err := command.Output()
	require.NoError(t, err, stderr.String())
	return string(out)
}

// Each check has a package in testdata, with the mistake and with right code that looks like it.
func TestEachMistakeIsFoundAndRightCodeIsLeftAlone(t *testing.T) {
	goInTestdata(t, "list", "-deps", "./...") // analysistest downloads nothing
	analysistest.Run(t, analysistest.TestData(), Analyzer, "./...")
}

func TestTheFixGivesABodyItsOwnContext(t *testing.T) {
	goInTestdata(t, "list", "-deps", "./contexts")
	analysistest.RunWithSuggestedFixes(t, analysistest.TestData(), Analyzer, "./contexts")
}

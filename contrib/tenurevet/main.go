// Tenurevet reports misuse of github.com/tenure/tenure, such as a Handle that is not closed.
//
// Usage:
//
//	tenurevet [-tags list] [-fix [-diff]] [-json] [packages]
//	go vet -vettool=/path/to/tenurevet [packages]
//
// To silence a finding, write "//tenurevet:ignore" and the reason at the end of its line, or
// alone on the line above. docs/vet.md in tenure's repository describes the checks.
package main

import (
	"errors"
	"flag"
	"fmt"
	"go/version"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis/unitchecker"

	"github.com/tenure/tenure/contrib/tenurevet/analyzer"
)

func main() {
	if slices.Contains(os.Args[1:], "-V=full") {
		// go vet makes this call once, and shows why it fails. Of a failure on a package it may show only the exit status.
		exitOn(checkGoVersion(runtime.Version(), os.Getenv("GOVERSION")))
	}
	if isCalledByVet(os.Args[1:]) {
		unitchecker.Main(analyzer.Analyzer)
	}
	tags := flag.String("tags", "", "a comma-separated `list` of build tags")
	flag.Bool("fix", false, "apply the fixes that are offered, in place of reporting")
	flag.Bool("diff", false, "with -fix, print the changes and do not make them")
	flag.Bool("json", false, "print the findings as JSON")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: tenurevet [flags] [packages]\n\ntenurevet: %s\n\n", analyzer.Analyzer.Doc)
		flag.PrintDefaults()
	}
	flag.Parse()

	exitOn(vet(*tags, flag.Args()))
}

// exitOn ends the program unless err is nil.
func exitOn(err error) {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok { // the go command has said why
		os.Exit(exit.ExitCode())
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "tenurevet:", err)
		os.Exit(1)
	}
}

// checkGoVersion returns an error if a tool that was built with one version of Go cannot read the standard library of the one in use.
func checkGoVersion(built, inUse string) error {
	language := func(v string) string {
		v, _, _ = strings.Cut(v, " ") // experiments may follow
		return version.Lang(v)
	}
	if language(built) == "" || version.Compare(language(built), language(inUse)) >= 0 {
		return nil
	}
	return fmt.Errorf("built with %s, it cannot read code for %s; install or run it again with GOTOOLCHAIN=%[2]s", built, inUse)
}

// isCalledByVet reports whether args are those that go vet gives to its tool.
func isCalledByVet(args []string) bool {
	return slices.ContainsFunc(args, func(arg string) bool {
		return arg == "-V=full" || arg == "-flags" || strings.HasSuffix(arg, ".cfg")
	})
}

// vet runs go vet with this program as its tool. go vet caches its results, so a package that
// has not changed is not read again, as it would be by a driver that loads packages itself.
func vet(tags string, patterns []string) error {
	packages, err := usersOfTenure(tags, patterns)
	if err != nil || len(packages) == 0 {
		return err
	}
	inUse, err := goOutput("env", "GOVERSION")
	if err != nil {
		return err
	}
	err = checkGoVersion(runtime.Version(), strings.TrimSpace(inUse))
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	args := []string{"vet", "-vettool=" + self}
	flag.Visit(func(f *flag.Flag) { args = append(args, fmt.Sprintf("-%s=%s", f.Name, f.Value)) })
	command := exec.Command("go", append(args, packages...)...)
	command.Stdout, command.Stderr = os.Stdout, os.Stderr
	return command.Run()
}

// usersOfTenure returns those of the packages that import tenure, in their code or their tests.
// The others are left out, since go vet would check their types for nothing.
func usersOfTenure(tags string, patterns []string) (packages []string, _ error) {
	const format = `{{.ImportPath}} {{join .Imports " "}} {{join .TestImports " "}} {{join .XTestImports " "}}`
	args := []string{"list", "-f", format}
	if tags != "" { // an empty flag would override the tags in GOFLAGS
		args = append(args, "-tags", tags)
	}
	listing, err := goOutput(append(args, patterns...)...)
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(listing) {
		path, imports, _ := strings.Cut(line, " ")
		switch {
		case !strings.Contains(imports, "github.com/tenure/tenure"):
		case path == "command-line-arguments": // the patterns are the names of files
			return patterns, nil
		default:
			packages = append(packages, path)
		}
	}
	return packages, nil
}

// goOutput runs the go command and returns what it prints. Its complaints go straight to the user.
func goOutput(args ...string) (string, error) {
	command := exec.Command("go", args...)
	command.Stderr = os.Stderr
	out, err := command.Output()
	return string(out), err
}

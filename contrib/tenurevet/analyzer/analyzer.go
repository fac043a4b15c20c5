// Package analyzer finds misuse of github.com/tenure/tenure. It is the analyzer of the
// command tenurevet, for other drivers such as a plugin of golangci-lint.
//
// A false alarm is worse than a miss, so a check that cannot tell says nothing.
package analyzer

import (
	"fmt"
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/ast/inspector"
)

// Analyzer reports misuse of tenure. It looks at one package at a time, and only at those
// that import a package of tenure.
var Analyzer = &analysis.Analyzer{
	Name: "tenurevet",
	URL:  "https://github.com/tenure/tenure/blob/main/docs/vet.md",
	Doc: `report misuse of github.com/tenure/tenure

It reports a Handle that is not closed, a body that uses the outer context or
closes its value, a value that is used after its close, sharing that has only
one user, a DelayedRelease inside Shared, a Result or a Resource that is
dropped, and an option or a constant that would panic.

To silence a finding, write "//tenurevet:ignore" and the reason at the end of
its line, or alone on the line above.`,
	// There are no facts and no required analyzers, since those would run on every package.
	Run: run,
}

// A checker has what the checks know about one package.
type checker struct {
	*analysis.Pass
	root      inspector.Cursor
	calls     []call
	variables map[*types.Var]*variable
	functions map[*types.Func]inspector.Cursor // those that the package declares with a body
	values    map[*types.Var]bool              // the parameters in which bodies get their values
	silenced  map[line]bool
	fatal     map[*types.Func]bool // the answers of neverReturns
}

// A call is a call expression, with its place in the syntax tree.
type call struct {
	*ast.CallExpr
	at inspector.Cursor
	// name says which function of tenure is called, as in "tenure.Use" or "scope.Scope.Nest".
	// It is empty for any other function.
	name string
}

func run(pass *analysis.Pass) (any, error) {
	if !slices.ContainsFunc(pass.Pkg.Imports(), isTenure) {
		return nil, nil
	}
	c := newChecker(pass)
	c.checkContexts()
	for _, call := range c.calls {
		c.checkHandle(call)
		c.checkEscape(call)
		c.checkClosedByDefer(call)
		c.checkClosed(call)
		c.checkOneUser(call)
		c.checkKeptForOne(call)
		c.checkDelayed(call)
		c.checkResult(call)
		c.checkDropped(call)
		c.checkOptions(call)
		c.checkArguments(call)
	}
	return nil, nil
}

func newChecker(pass *analysis.Pass) *checker {
	c := &checker{
		Pass:      pass,
		root:      inspector.New(pass.Files).Root(),
		variables: map[*types.Var]*variable{},
		functions: map[*types.Func]inspector.Cursor{},
		values:    map[*types.Var]bool{},
		fatal:     map[*types.Func]bool{},
	}
	for at := range c.root.Preorder((*ast.CallExpr)(nil), (*ast.Ident)(nil), (*ast.FuncDecl)(nil)) {
		switch n := at.Node().(type) {
		case *ast.CallExpr:
			c.calls = append(c.calls, call{n, at, c.nameOf(n)})
		case *ast.Ident:
			c.indexVariable(at, n)
		case *ast.FuncDecl:
			if f, ok := pass.TypesInfo.Defs[n.Name].(*types.Func); ok && n.Body != nil {
				c.functions[f] = at
			}
		}
	}
	c.silenced = c.silencedLines()
	return c
}

// lineInSource returns the line of n in the file that the user wrote. With cgo, the checks read a generated copy of that.
func (c *checker) lineInSource(n ast.Node) int { return c.Fset.Position(n.Pos()).Line }

// report reports a finding of the named check at n, unless a comment silences it.
func (c *checker) report(check string, n ast.Node, format string, args ...any) {
	c.reportWithFix(check, n, nil, fmt.Sprintf(format, args...))
}

func (c *checker) reportWithFix(check string, n ast.Node, fixes []analysis.SuggestedFix, message string) {
	if !c.silenced[c.lineOf(n.Pos())] {
		c.Report(analysis.Diagnostic{Pos: n.Pos(), End: n.End(), Category: check, Message: message, SuggestedFixes: fixes})
	}
}

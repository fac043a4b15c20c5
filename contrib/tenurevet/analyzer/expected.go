package analyzer

import (
	"go/ast"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// A test of a failure drops what it expects not to get. This file recognises such tests.

func (c *checker) inTest(n ast.Node) bool {
	return strings.HasSuffix(c.Fset.File(n.Pos()).Name(), "_test.go")
}

// inBenchmark reports whether at is in a benchmark, which builds things only to time that.
func (c *checker) inBenchmark(at inspector.Cursor) bool {
	for f := range at.Enclosing((*ast.FuncDecl)(nil)) {
		return c.inTest(f.Node()) && strings.HasPrefix(f.Node().(*ast.FuncDecl).Name.Name, "Benchmark")
	}
	return false
}

// expectsFailure reports whether n is a statement of a test that passes err to a function,
// such as require.ErrorIs, which may demand that it is not nil.
func (c *checker) expectsFailure(n ast.Node, err *types.Var) bool {
	statement, ok := n.(*ast.ExprStmt)
	if !ok || !c.inTest(n) || !c.mentions(n, err) {
		return false
	}
	assertion, ok := statement.X.(*ast.CallExpr)
	if !ok || c.callee(assertion) == nil {
		return true
	}
	return !slices.Contains([]string{"NoError", "NoErrorf", "Nil", "Nilf", "NilError"}, c.callee(assertion).Name())
}

// expectsPanic reports whether the call at is in a test that may demand a panic: it is all of
// a func(), as assert.Panics takes, or its function recovers.
func (c *checker) expectsPanic(at inspector.Cursor) bool {
	f := enclosingFunc(at)
	if !f.Valid() || !c.inTest(at.Node()) {
		return false
	}
	signature, body := partsOf(f)
	_, isLiteral := f.Node().(*ast.FuncLit)
	isCalled := f.ParentEdgeKind() == edge.CallExpr_Fun
	if isLiteral && !isCalled && signature.Params.NumFields()+signature.Results.NumFields() == 0 && len(body.List) == 1 {
		return true
	}
	return contains(body, func(n ast.Node) bool { return c.builtin(n) == "recover" })
}

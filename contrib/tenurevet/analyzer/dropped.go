package analyzer

import (
	"go/ast"
	"go/token"
	"slices"

	"golang.org/x/tools/go/ast/inspector"
)

// checkDropped reports a statement that only builds a Resource. An assignment to _ is taken to be meant.
func (c *checker) checkDropped(build call) {
	if isStatement(build.at) && c.onlyBuilds(build.CallExpr, 0) && !c.expectsPanic(build.at) && !c.inBenchmark(build.at) {
		c.report("dropped", build, "this Resource is built and dropped, so nothing is opened or changed; "+
			"keep the result, and give it to Use, Open or Hold")
	}
}

// onlyBuilds reports whether e is a call that returns a Resource and is known to do nothing else.
// A function of the user's may also register the Resource, say, and be called for that.
func (c *checker) onlyBuilds(e ast.Expr, depth int) bool {
	const limit = 4 // of helpers that call helpers, which may be recursive
	call, ok := e.(*ast.CallExpr)
	if !ok || depth > limit || !isResource(c.TypesInfo.TypeOf(call)) {
		return false
	}
	// A statement could do without the outer call, but a helper may be called for what an inner one does.
	doesMore := func(operand ast.Expr) bool {
		_, isCall := operand.(*ast.CallExpr)
		return isCall && isResource(c.TypesInfo.TypeOf(operand)) && !c.onlyBuilds(operand, depth)
	}
	if depth > 0 && (doesMore(receiverOf(call)) || slices.ContainsFunc(call.Args, doesMore)) {
		return false
	}
	if c.nameOf(call) != "" {
		return true
	}
	if helper, ok := c.functions[c.callee(call)]; ok {
		return c.helperOnlyBuilds(helper, depth+1)
	}
	function := c.resolve(call.Fun)
	if literal, ok := function.(*ast.FuncLit); ok {
		return c.helperOnlyBuilds(c.cursorOf(literal), depth+1)
	}
	return c.nameOf(function) == "tenure.Memo"
}

// helperOnlyBuilds reports whether the function f does nothing but name Resources and return one.
func (c *checker) helperOnlyBuilds(f inspector.Cursor, depth int) bool {
	_, body := partsOf(f)
	return !slices.ContainsFunc(body.List, func(statement ast.Stmt) bool {
		switch s := statement.(type) {
		case *ast.AssignStmt:
			return s.Tok != token.DEFINE || len(s.Rhs) != 1 || !c.onlyBuilds(s.Rhs[0], depth)
		case *ast.ReturnStmt:
			return len(s.Results) != 1 || !c.onlyBuilds(c.resolve(s.Results[0]), depth)
		}
		return true
	})
}

package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/inspector"
)

// checkClosed reports a body that closes the value that it was given.
func (c *checker) checkClosed(use call) {
	literal, value := c.bodyOf(use)
	if literal == nil || !hasClose(value.Type()) {
		return
	}
	body := c.cursorOf(literal)
	// A file is often the body's to close, with a release that only removes it.
	isFile := types.TypeString(types.Unalias(value.Type()), nil) == "*os.File"
	if c.mayInterrupt(body, value) || c.mayLeaveCloseToBody(use.Args[1], isFile, 0) {
		return
	}
	for _, read := range c.mentionsOf(value).reads {
		closing, isCalled := read.Parent().Parent().Node().(*ast.CallExpr)
		if isCalled && selected(read) == "Close" && closing.Fun == read.Parent().Node() && (isDeferred(read) || !c.worksAfter(closing, literal)) {
			c.report("closed", closing, "the release closes %s, so this closes it twice, or while others still hold it; leave the close to %s",
				value.Name(), short(use.name))
		}
	}
}

// worksAfter reports whether body has a call after closing, other than to report an error. That call
// may need the close, as reading compressed data needs the close of its writer.
func (c *checker) worksAfter(closing ast.Node, body *ast.FuncLit) bool {
	return contains(body, func(n ast.Node) bool {
		call, isCall := n.(*ast.CallExpr)
		return isCall && call.Pos() > closing.End() && !c.calleeIn(call, "errors", "fmt", "log", "log/slog")
	})
}

// mayInterrupt reports whether body may close value to end a call that runs beside it: it waits for something,
// starts a goroutine itself or in a function that it calls, or has value in a closure that is not deferred.
func (c *checker) mayInterrupt(body inspector.Cursor, value *types.Var) bool {
	startsGoroutine := contains(body.Node(), func(n ast.Node) bool {
		call, isCall := n.(*ast.CallExpr)
		return isGo(n) || isCall && c.functions[c.callee(call)].Valid() && contains(c.functions[c.callee(call)].Node(), isGo)
	})
	return startsGoroutine || c.mayWait(body) || slices.ContainsFunc(c.mentionsOf(value).reads, func(read inspector.Cursor) bool {
		f := enclosingFunc(read)
		return f != body && (enclosingFunc(f) != body || !deferOf(f.Parent()).Valid())
	})
}

// mayLeaveCloseToBody reports whether the release of the resource r is not plainly the value's Close. It may only remove
// a temporary file, say, which the body has to close. ifUnknown is the answer if the package does not show how r is made.
func (c *checker) mayLeaveCloseToBody(r ast.Expr, ifUnknown bool, depth int) bool {
	const limit = 8 // helpers may be recursive
	made, ok := c.resolve(r).(*ast.CallExpr)
	if !ok || depth > limit {
		return ok || ifUnknown
	}
	if helper, ok := c.functions[c.callee(made)]; ok {
		return slices.ContainsFunc(returnsOf(helper), func(statement *ast.ReturnStmt) bool {
			return len(statement.Results) == 0 || c.mayLeaveCloseToBody(statement.Results[0], ifUnknown, depth+1)
		})
	}
	switch short(c.nameOf(made)) {
	case "", "Get":
		return ifUnknown
	case "FromCloser":
		return false
	case "New", "Bracket":
		return len(made.Args) != 2 || !c.onlyCloses(made.Args[1])
	}
	// A combinator such as Timeout hands on the value of its operand. One such as Map makes another.
	keepsValue := len(made.Args) > 0 && types.Identical(c.TypesInfo.TypeOf(made.Args[0]), c.TypesInfo.TypeOf(made))
	return !keepsValue || c.mayLeaveCloseToBody(made.Args[0], ifUnknown, depth+1)
}

// onlyCloses reports whether the function f is a method Close, or a literal that starts by returning the result of one.
func (c *checker) onlyCloses(f ast.Expr) bool {
	f = c.resolve(f)
	if literal, ok := f.(*ast.FuncLit); ok && len(literal.Body.List) > 0 {
		statement, ok := literal.Body.List[0].(*ast.ReturnStmt)
		if !ok || len(statement.Results) != 1 {
			return false
		}
		if closing, ok := statement.Results[0].(*ast.CallExpr); ok {
			f = closing.Fun
		}
	}
	method, ok := f.(*ast.SelectorExpr)
	return ok && method.Sel.Name == "Close"
}

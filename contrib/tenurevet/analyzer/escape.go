package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// checkEscape reports a body that leaves its value, which has a Close method, where it can be used after the close.
func (c *checker) checkEscape(use call) {
	literal, value := c.bodyOf(use)
	// The value of UseAsync stays open after the body has returned.
	if literal == nil || !hasClose(value.Type()) || use.name == "tenure.UseAsync" {
		return
	}
	const advice = "but it is closed when the body returns; do the work in the body, or keep the value open with Open"
	body := c.cursorOf(literal)
	for at := range body.Preorder((*ast.Ident)(nil)) {
		id := at.Node().(*ast.Ident)
		if !c.TypesInfo.Types[id].IsValue() || c.variableOf(c.resolve(id)) != value || enclosingFunc(at) != body {
			continue
		}
		holder := c.holderOf(at)
		if holder.ParentEdgeKind() == edge.ReturnStmt_Results && holder.ParentEdgeIndex() == 0 && returnsValue(use) && c.mayUseResult(use) {
			c.report("escape", id, "%s is returned in the Result, %s", id.Name, advice)
		} else if targets := targetsOf(holder); targets != nil && c.outlives(targets[0], holder, use, value) {
			c.report("escape", id, "%s escapes into %s, %s", id.Name, types.ExprString(targets[0]), advice)
		}
	}
	if returnsValue(use) {
		c.checkRunningWork(use, body, value)
	}
}

// checkRunningWork reports a body of With or UseTyped that returns a Deferred whose work uses value.
func (c *checker) checkRunningWork(use call, body inspector.Cursor, value *types.Var) {
	if c.mayWait(body) { // the work may be over by then
		return
	}
	for _, statement := range returnsOf(body) {
		if len(statement.Results) > 0 && c.runsWith(statement.Results[0], value, body) {
			c.report("escape", statement.Results[0], "this Deferred uses %s, but %s closes that as soon as the body returns; "+
				"write UseAsync, which waits for the Deferred", value.Name(), short(use.name))
		}
	}
}

// runsWith reports whether e is a Deferred for work that body has started with value.
func (c *checker) runsWith(e ast.Expr, value *types.Var, body inspector.Cursor) bool {
	start, ok := c.resolve(e).(*ast.CallExpr)
	if !ok || c.firstResult(start) != "deferred.Deferred" || start.Pos() > e.Pos() || c.nameOf(start) == "deferred.Ready" {
		return false
	}
	usesValue := func(work ast.Node) bool {
		return slices.ContainsFunc(c.mentionsOf(value).reads, func(read inspector.Cursor) bool {
			return within(read.Node().Pos(), work) && c.needsOpen(read)
		})
	}
	receiver := receiverOf(start)
	if c.nameOf(start) == "deferred.Promise.Deferred" {
		return contains(body.Node(), func(n ast.Node) bool { return isGo(n) && c.mentions(n, c.variableOf(receiver)) && usesValue(n) })
	}
	return slices.ContainsFunc(append([]ast.Expr{receiver}, start.Args...), func(operand ast.Expr) bool {
		if method, ok := operand.(*ast.SelectorExpr); ok && c.variableOf(method) == nil {
			operand = method.X // as in deferred.Go(ctx, conn.Get)
		}
		work, isLiteral := c.resolve(operand).(*ast.FuncLit)
		isInner := operand != nil && c.resolve(operand).End() < start.End() // in d = f(d), the operand can resolve to the call itself
		// A call without a context, such as conn.Done(), may give a Deferred that the close itself determines.
		isGiven := c.variableOf(operand) == value && c.takesContext(start)
		return isLiteral && usesValue(work) || isGiven || isInner && c.runsWith(operand, value, body)
	})
}

// checkClosedByDefer reports a function that defers the close of a Handle, and then returns its value.
func (c *checker) checkClosedByDefer(closing call) {
	if !slices.Contains([]string{"resource.Handle.Close", "resource.Handle.CloseWith", "resource.Handle.Release"}, closing.name) {
		return
	}
	deferred := deferOf(closing.at)
	if !deferred.Valid() {
		return
	}
	f := enclosingFunc(deferred)
	handle := c.localTo(f, receiverOf(closing.CallExpr))
	if len(c.mentionsOf(handle).writes) != 1 {
		return
	}
	for at := range deferred.Parent().Preorder((*ast.Ident)(nil), (*ast.CallExpr)(nil)) {
		e := at.Node().(ast.Expr)
		if e.Pos() < deferred.Node().End() || enclosingFunc(at) != f || c.holderOf(at).ParentEdgeKind() != edge.ReturnStmt_Results {
			continue
		}
		value, ok := c.resolve(e).(*ast.CallExpr)
		if ok && c.nameOf(value) == "resource.Handle.Value" && c.variableOf(receiverOf(value)) == handle && hasClose(c.TypesInfo.TypeOf(e)) &&
			!c.onlyIdentifies(c.holderOf(at), f) {
			c.report("escape", e, "%s is returned, but the defer on line %d closes it first; return %s itself, and let the caller close it",
				types.ExprString(e), c.lineInSource(deferred.Node()), handle.Name())
		}
	}
}

func returnsValue(use call) bool { return use.name == "tenure.UseTyped" || use.name == "tenure.With" }

// holderOf returns the largest expression that has the value at inside it, as append(list, &wrapper{at}) has.
func (c *checker) holderOf(at inspector.Cursor) inspector.Cursor {
	for {
		switch at.ParentEdgeKind() {
		case edge.ParenExpr_X, edge.CompositeLit_Elts, edge.KeyValueExpr_Value:
		default:
			if !isAddressed(at) && c.builtin(at.Parent().Node()) != "append" {
				return at
			}
		}
		at = at.Parent()
	}
}

package analyzer

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// A body has good reasons to use the outer context. This file recognises them.

// isHeeded reports whether the context at is waited on, or given to a call that its end should interrupt.
func (c *checker) isHeeded(at inspector.Cursor, b *body) bool {
	if selected(at) == "Done" {
		return true
	}
	call := callGiven(at)
	if call == nil || c.TypesInfo.Types[call.Fun].IsType() || c.builtin(call) != "" {
		return false
	}
	switch {
	case c.calleeIs(call, "context", "WithoutCancel", "Cause", "AfterFunc"), c.calleeIn(call, "log/slog", "log", "fmt"):
		return false
	case b.waitsFor(at.UnparenEnclosing().Parent()):
		return true
	case c.nameOf(call) != "":
		// What these start may outlive the body, or they take only the values.
		return !slices.Contains([]string{"deferred.Deferred", "resource.Handle", "tenure.Option"}, c.firstResult(call)) &&
			!slices.Contains([]string{"Post", "PostAll", "SubmitAll", "Execute", "CloseWith"}, short(c.nameOf(call)))
	}
	results := c.resultTypes(call)
	if len(results) == 1 && isContext(results[0]) && callGiven(at.UnparenEnclosing().Parent()) != nil {
		return c.isHeeded(at.UnparenEnclosing().Parent(), b) // as in f(context.WithValue(ctx, k, v))
	}
	// A call that needs nothing but the context, as in user, err := userFrom(ctx), may only read its values.
	if len(call.Args) == 1 && len(results) > 0 && !mayTellOfEnd(results[0]) {
		return slices.ContainsFunc(results, mayTellOfEnd) && c.worksOnValue(call)
	}
	return true
}

// waitsFor reports whether the call at makes the Deferred that b returns to UseAsync.
func (b *body) waitsFor(at inspector.Cursor) bool {
	return b.async && at.ParentEdgeKind() == edge.ReturnStmt_Results && enclosingFunc(at).Node() == b.FuncLit
}

// mayTellOfEnd reports whether a result of type t can say that a context has ended.
func mayTellOfEnd(t types.Type) bool {
	_, isChannel := t.Underlying().(*types.Chan)
	return isChannel || isContext(t) || isError(t)
}

// isDetached reports whether the context e is made by context.WithoutCancel, or derived from one that is.
func (c *checker) isDetached(e ast.Expr) bool {
	const limit = 8 // in ctx = f(ctx), the argument can resolve to the call itself
	for range limit {
		source, ok := c.resolve(e).(*ast.CallExpr)
		if !ok || !c.takesContext(source) {
			return false
		}
		if c.calleeIs(source, "context", "WithoutCancel") {
			return true
		}
		e = source.Args[0]
	}
	return false
}

// isDeliberate reports whether b seems to use the context at because its own would not do.
func (c *checker) isDeliberate(at inspector.Cursor, b *body) bool {
	ownReads := c.mentionsOf(b.own).reads
	watchesOwn := slices.ContainsFunc(ownReads, func(read inspector.Cursor) bool {
		call := callGiven(read)
		return selected(read) == "Done" || selected(read) == "Err" || call != nil && c.calleeIs(call, "context", "Cause", "AfterFunc")
	})
	if watchesOwn {
		return true // it hears of a loss, and may then need the other
	}
	if call := callGiven(at); call != nil && slices.ContainsFunc(call.Args, func(arg ast.Expr) bool { return c.variableOf(arg) == b.own }) {
		return true // the call gets both
	}
	if len(ownReads) > 0 && c.isBesideTheWork(callGiven(at)) {
		return true
	}
	for part := range at.Enclosing() {
		if part.Node() == b.FuncLit {
			break
		}
		switch part.Node().(type) {
		case *ast.GoStmt, *ast.DeferStmt: // it runs on after the body, or cleans up after a loss
			return true
		}
		if len(ownReads) > 0 && c.followsFailure(part) {
			return true // the failure may be that its own has ended
		}
	}
	return c.isKeptForLater(at, b)
}

// isBesideTheWork reports whether call, which may be nil, could be a metric, a log or a look-up: it is
// told of an error, has no way to say that it was interrupted, or has nothing to do with the value of a body.
func (c *checker) isBesideTheWork(call *ast.CallExpr) bool {
	if call == nil {
		return false
	}
	results := c.resultTypes(call)
	toldOfError := slices.ContainsFunc(call.Args, func(arg ast.Expr) bool { return isError(c.TypesInfo.TypeOf(arg)) })
	if toldOfError || !slices.ContainsFunc(results, mayTellOfEnd) {
		return true
	}
	if isContext(results[0]) { // a derived context is judged by where it goes
		return c.isBesideTheWork(callGiven(c.cursorOf(call)))
	}
	return c.nameOf(call) == "" && !c.worksOnValue(call)
}

// worksOnValue reports whether call is given the value of a body, or is a method of that value or of
// something that came from it, such as a transaction.
func (c *checker) worksOnValue(call *ast.CallExpr) bool {
	isValue := func(n ast.Node) bool { return c.variableOf(n) != nil && c.values[c.variableOf(n)] }
	receiver := receiverOf(call)
	return receiver != nil && contains(c.resolve(receiver), isValue) ||
		slices.ContainsFunc(call.Args, func(arg ast.Expr) bool { return isValue(arg) })
}

// followsFailure reports whether a test of an error decides if part runs, and it may run after a failure.
func (c *checker) followsFailure(part inspector.Cursor) bool {
	switch n := part.Parent().Node().(type) {
	case *ast.IfStmt:
		return part.Node().Pos() >= n.Cond.End() && c.testsError(n.Cond)
	case *ast.CaseClause:
		choice, ok := part.Parent().Parent().Parent().Node().(*ast.SwitchStmt)
		return ok && choice.Tag != nil && c.testsError(choice.Tag) || slices.ContainsFunc(n.List, c.testsError)
	case *ast.BlockStmt:
		return slices.ContainsFunc(n.List[:part.ParentEdgeIndex()], c.returnsOnSuccess)
	}
	return false
}

// returnsOnSuccess reports whether statement is like: if err == nil { return nil }.
func (c *checker) returnsOnSuccess(statement ast.Stmt) bool {
	guard, ok := statement.(*ast.IfStmt)
	if !ok || len(guard.Body.List) == 0 || !endsInReturn(guard.Body.List) {
		return false
	}
	test, ok := guard.Cond.(*ast.BinaryExpr)
	return ok && test.Op == token.EQL && c.testsError(test.X) && c.TypesInfo.Types[test.Y].IsNil()
}

func (c *checker) testsError(condition ast.Expr) bool {
	return contains(condition, func(n ast.Node) bool {
		v := c.variableOf(n)
		return v != nil && isError(v.Type())
	})
}

package analyzer

import (
	"go/ast"
	"go/token"
	"go/types"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// Not all code runs where it stands. This file recognises what is deferred, and what waits for another goroutine.

// isDeferred reports whether at is anywhere inside a defer statement.
func isDeferred(at inspector.Cursor) bool {
	for range at.Enclosing((*ast.DeferStmt)(nil)) {
		return true
	}
	return false
}

// deferOf returns the defer statement that is certain to make the call at, or an invalid Cursor. The call
// is the deferred one, or starts the deferred function.
func deferOf(at inspector.Cursor) inspector.Cursor {
	if at.ParentEdgeKind() == edge.DeferStmt_Call {
		return at.Parent()
	}
	for part := range at.Enclosing() {
		if part.ParentEdgeKind() == edge.BinaryExpr_Y || part.ParentEdgeKind() == edge.IfStmt_Else {
			break // as in: failed && h.Close() != nil
		}
		if part.ParentEdgeKind() != edge.BlockStmt_List {
			continue
		}
		f := part.Parent().Parent()
		if part.ParentEdgeIndex() == 0 && f.ParentEdgeKind() == edge.CallExpr_Fun && f.Parent().ParentEdgeKind() == edge.DeferStmt_Call {
			return f.Parent().Parent()
		}
		break
	}
	return inspector.Cursor{}
}

func isGo(n ast.Node) bool {
	_, ok := n.(*ast.GoStmt)
	return ok
}

// isWait reports whether n waits for a channel, or calls a method such as the Wait of a Deferred or a WaitGroup.
func (c *checker) isWait(n ast.Node) bool {
	switch n := n.(type) {
	case *ast.CallExpr:
		f := c.callee(n)
		return f != nil && (f.Name() == "Wait" || f.Name() == "Await")
	case *ast.RangeStmt:
		_, isChannel := c.TypesInfo.TypeOf(n.X).Underlying().(*types.Chan)
		return isChannel
	case *ast.SelectStmt:
		return true
	case *ast.UnaryExpr:
		return n.Op == token.ARROW
	}
	return false
}

// mayWait reports whether the function f, or one that it defers, has a wait.
func (c *checker) mayWait(f inspector.Cursor) bool {
	for at := range f.Preorder() {
		if c.isWait(at.Node()) && (enclosingFunc(at) == f || isDeferred(at)) {
			return true
		}
	}
	return false
}

package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/edge"
	"golang.org/x/tools/go/ast/inspector"
)

// A body's own context ends with the use. So whatever it prepares for later, such as a request,
// needs the outer one. This file recognises that.

// isKeptForLater reports whether the context at goes into something that may be used after b has returned.
func (c *checker) isKeptForLater(at inspector.Cursor, b *body) bool {
	call := callGiven(at)
	if call == nil {
		done := at.UnparenEnclosing().Parent()
		return selected(at) == "Done" && (done.ParentEdgeKind() != edge.CallExpr_Fun || c.mayLeave(done.Parent(), map[*types.Var]bool{}))
	}
	made, results := at.UnparenEnclosing().Parent(), c.resultTypes(call)
	if len(results) == 0 || !mayHoldContext(results[0], 0) || b.waitsFor(made) {
		return false
	}
	targets := targetsOf(made)
	if targets == nil || !isContext(results[0]) {
		return c.mayLeave(made, map[*types.Var]bool{})
	}
	// A derived context is a mistake only if the body goes on to use it as it should not use the outer one.
	f := enclosingFunc(at)
	return !slices.ContainsFunc(c.mentionsOf(c.localTo(f, targets[0])).reads, func(read inspector.Cursor) bool {
		return read.Node().Pos() > call.End() && enclosingFunc(read) == f && c.isHeeded(read, b) && !c.isDeliberate(read, b)
	})
}

// mayHoldContext reports whether a value of type t can keep a context, as an *http.Request does.
// depth counts the structs that t is inside.
func mayHoldContext(t types.Type, depth int) bool {
	const limit = 3 // types can be recursive
	if isContext(t) || depth > limit {
		return isContext(t)
	}
	switch u := t.Underlying().(type) {
	case *types.Interface, *types.Signature, *types.Chan:
		return depth <= 1 && !isError(t) // nearly every large type has one of these somewhere deeper
	case *types.Struct:
		return slices.ContainsFunc(slices.Collect(u.Fields()), func(field *types.Var) bool { return mayHoldContext(field.Type(), depth+1) })
	case interface{ Elem() types.Type }: // a pointer or a collection
		if _, isStruct := u.Elem().Underlying().(*types.Struct); !isStruct {
			depth++
		}
		return mayHoldContext(u.Elem(), depth)
	}
	return false
}

// mayLeave reports whether the value at may be kept after its function has returned. seen has the variables
// that the search has followed already.
func (c *checker) mayLeave(at inspector.Cursor, seen map[*types.Var]bool) bool {
	f, at := enclosingFunc(at), c.holderOf(at)
	if targets := targetsOf(at); targets != nil {
		local := c.localTo(f, targets[0])
		if local == nil || seen[local] {
			return local == nil && !isBlank(targets[0])
		}
		seen[local] = true
		return slices.ContainsFunc(c.mentionsOf(local).reads, func(read inspector.Cursor) bool {
			return enclosingFunc(read) != f || c.mayLeave(read, seen)
		})
	}
	next, call := at.Parent(), callGiven(at)
	if call == nil && selected(at) == "" {
		return !isStatement(at) && !isCompared(at) && !c.isWait(next.Node())
	}
	if next.ParentEdgeKind() == edge.CallExpr_Fun {
		next = next.Parent()
	}
	results := c.resultTypes(next.Node().(ast.Expr))
	if call != nil && len(results) < 2 && !isContext(c.TypesInfo.TypeOf(at.Node().(ast.Expr))) {
		return true // a call that only fails or succeeds may have queued it
	}
	// The result may hold the context in turn, as the response of client.Do(request) does.
	return len(results) > 0 && mayHoldContext(results[0], 0) && c.mayLeave(next, seen)
}

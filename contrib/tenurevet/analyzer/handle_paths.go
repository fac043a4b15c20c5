package analyzer

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/inspector"
	"golang.org/x/tools/go/cfg"
)

// A leakSearch looks for a path on which an open succeeds and its Handle is never released.
type leakSearch struct {
	*checker
	function inspector.Cursor
	open     call
	handle   *types.Var // nil if it is thrown away
	status   *types.Var // the error or the bool that came with the handle, or nil

	releases []inspector.Cursor // the mentions of handle that may release it
	exits    map[position]ast.Node
}

// A position is the start of a block, and whether status still has the value that the open gave it.
type position struct {
	block *cfg.Block
	fresh bool
}

// exit returns where a path loses the handle, or nil if none is certain to.
func (s *leakSearch) exit() ast.Node {
	for _, read := range s.mentionsOf(s.handle).reads {
		if mayRelease(read) {
			s.releases = append(s.releases, read)
		}
	}
	if slices.ContainsFunc(s.releases, s.mayCoverEveryPath) {
		return nil
	}
	s.exits = map[position]ast.Node{}
	_, body := partsOf(s.function)
	for _, block := range cfg.New(body, s.mayReturn).Blocks {
		for i, n := range block.Nodes {
			if block.Live && within(s.open.Pos(), n) {
				return s.follow(block, i+1, s.status != nil)
			}
		}
	}
	return nil
}

func (s *leakSearch) enter(block *cfg.Block, fresh bool) ast.Node {
	at := position{block, fresh}
	if _, seen := s.exits[at]; !seen {
		s.exits[at] = nil // a path that comes round to here again finds nothing new
		s.exits[at] = s.follow(block, 0, fresh)
	}
	return s.exits[at]
}

// follow is exit for the paths that start at a node of block.
func (s *leakSearch) follow(block *cfg.Block, start int, fresh bool) ast.Node {
	for _, n := range block.Nodes[start:] {
		switch {
		case slices.ContainsFunc(s.releases, func(at inspector.Cursor) bool { return within(at.Node().Pos(), n) }):
			return nil
		case fresh && s.hidesStatus(n):
			return nil
		case within(s.open.Pos(), n), s.assigns(n, s.handle):
			return n
		case s.assigns(n, s.status):
			fresh = false
		}
	}
	switch len(block.Succs) {
	case 0:
		if statement := block.Return(); statement != nil {
			return statement
		}
		return nil
	case 1:
		return s.enter(block.Succs[0], fresh)
	}
	switch s.branchOf(block, fresh) {
	case always:
		return s.enter(block.Succs[0], fresh)
	case never:
		return s.enter(block.Succs[1], fresh)
	case unreadable: // a success takes one of the two, so both must leak
		if s.enter(block.Succs[0], fresh) == nil {
			return nil
		}
	case eitherWay:
		if exit := s.enter(block.Succs[0], fresh); exit != nil {
			return exit
		}
	}
	return s.enter(block.Succs[1], fresh)
}

func (s *leakSearch) assigns(n ast.Node, v *types.Var) bool {
	assignment, ok := n.(*ast.AssignStmt)
	return ok && v != nil && slices.ContainsFunc(assignment.Lhs, func(target ast.Expr) bool { return s.variableOf(target) == v })
}

// hidesStatus reports whether, after n, the function may know that the open failed in a way that
// this search cannot follow.
func (s *leakSearch) hidesStatus(n ast.Node) bool {
	switch n := n.(type) {
	case *ast.AssignStmt:
		discards := len(n.Lhs) == 1 && isBlank(n.Lhs[0])
		return !discards && slices.ContainsFunc(n.Rhs, func(value ast.Expr) bool { return s.mentions(value, s.status) })
	case *ast.ReturnStmt: // a helper of a test, whose caller may demand the error
		return s.handle == nil && s.inTest(n) && s.mentions(n, s.status)
	case *ast.ValueSpec:
		return s.mentions(n, s.status)
	case *ast.ExprStmt:
		_, isTypeSwitch := n.X.(*ast.TypeAssertExpr)
		return isTypeSwitch && s.mentions(n, s.status) || s.expectsFailure(n, s.status)
	}
	return false
}

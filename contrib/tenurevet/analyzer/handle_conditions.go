package analyzer

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/cfg"
)

// A truth says whether a condition holds after an open that succeeded.
type truth int

const (
	eitherWay  truth = iota // it does not depend on the open
	unreadable              // it does, but it is not known how
	always
	never
)

func (t truth) not() truth {
	switch t {
	case always:
		return never
	case never:
		return always
	}
	return t
}

func (t truth) and(other truth) truth {
	switch {
	case t == never || other == never:
		return never
	case t == always:
		return other
	case other == always:
		return t
	}
	return max(t, other)
}

// branchOf returns whether block goes on to the first of its two successors.
func (s *leakSearch) branchOf(block *cfg.Block, fresh bool) truth {
	var condition ast.Expr
	switch statement := block.Succs[0].Stmt.(type) {
	case *ast.IfStmt:
		condition = statement.Cond
	case *ast.ForStmt:
		condition = statement.Cond
	case *ast.CaseClause:
		choice, ok := s.cursorOf(statement).Parent().Parent().Node().(*ast.SwitchStmt)
		if !ok {
			return eitherWay
		}
		condition = block.Nodes[len(block.Nodes)-1].(ast.Expr)
		if choice.Tag != nil {
			condition = &ast.BinaryExpr{X: choice.Tag, Op: token.EQL, Y: condition}
		}
	default:
		return eitherWay
	}
	status := s.status
	if !fresh {
		status = nil
	}
	return s.truthOf(condition, status)
}

func (s *leakSearch) truthOf(condition ast.Expr, status *types.Var) truth {
	is := func(e ast.Expr, v *types.Var) bool { return v != nil && s.variableOf(e) == v }
	switch e := ast.Unparen(condition).(type) {
	case *ast.Ident:
		if is(e, status) {
			return always
		}
	case *ast.UnaryExpr:
		if e.Op == token.NOT {
			return s.truthOf(e.X, status).not()
		}
	case *ast.CallExpr:
		if s.calleeIs(e, "errors", "Is", "As") && is(e.Args[0], status) {
			return never
		}
	case *ast.BinaryExpr:
		x, y := e.X, e.Y
		if s.TypesInfo.Types[x].IsNil() {
			x, y = y, x
		}
		withNil := s.TypesInfo.Types[y].IsNil()
		switch {
		case e.Op == token.LAND:
			return s.truthOf(x, status).and(s.truthOf(y, status))
		case e.Op == token.LOR:
			return s.truthOf(x, status).not().and(s.truthOf(y, status).not()).not()
		case withNil && is(x, status) && e.Op == token.EQL, withNil && is(x, s.handle) && e.Op == token.NEQ:
			return always
		case withNil && (is(x, status) || is(x, s.handle)):
			return never
		}
	}
	if contains(condition, func(n ast.Node) bool { return s.tellsOfOpen(n, status) }) {
		return unreadable
	}
	return eitherWay
}

// tellsOfOpen reports whether n names something from which a function can learn that the open failed.
func (s *leakSearch) tellsOfOpen(n ast.Node, status *types.Var) bool {
	v := s.variableOf(n)
	if v == nil || v == status {
		return v != nil
	}
	// A handle that is taken from a Result is also nil if the acquisition gave a refusal or an error.
	return s.open.name == "" && slices.ContainsFunc(s.mentionsOf(v).writes, func(w write) bool {
		return contains(w.at.Parent().Node(), func(n ast.Node) bool {
			acquisition, ok := n.(*ast.CallExpr)
			return ok && s.acquires(acquisition)
		})
	})
}

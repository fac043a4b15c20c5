package analyzer

import (
	"go/ast"
	"go/token"
	"strings"
)

const directive = "//tenurevet:ignore"

type line struct {
	file   *token.File
	number int
}

func (c *checker) lineOf(pos token.Pos) line {
	return line{c.Fset.File(pos), c.Fset.PositionFor(pos, false).Line}
}

// silencedLines returns the lines that a directive applies to: its own if that has code, and otherwise the next.
func (c *checker) silencedLines() map[line]bool {
	silenced := map[line]bool{}
	for _, file := range c.Files {
		for _, group := range file.Comments {
			for _, comment := range group.List {
				if !strings.HasPrefix(comment.Text+" ", directive+" ") {
					continue
				}
				target := c.lineOf(comment.Pos())
				if !c.hasCode(file, target) {
					target.number++
				}
				silenced[target] = true
			}
		}
	}
	return silenced
}

func (c *checker) hasCode(file *ast.File, l line) (found bool) {
	ast.Inspect(file, func(n ast.Node) bool {
		if _, isComment := n.(*ast.CommentGroup); n == nil || isComment || found {
			return false
		}
		first, last := c.lineOf(n.Pos()).number, c.lineOf(n.End()).number
		found = first == l.number || last == l.number
		return first < l.number && l.number < last
	})
	return found
}

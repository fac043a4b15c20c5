// Names prints the exported names of the importable packages of the module in the given directory, one on each line.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"log"
	"os"
	"path"
	"strings"
)

func main() {
	module := os.DirFS(os.Args[1])
	err := fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "internal" || entry.Name() == "testdata"):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(module, name)
		if err != nil {
			return err
		}
		// A generic method is an error to an older parser, which still returns it.
		file, _ := parser.ParseFile(token.NewFileSet(), name, source, parser.AllErrors)
		if file.Name.Name != "main" {
			printNames(path.Dir(name), file)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
}

func printNames(dir string, file *ast.File) {
	ast.FileExports(file)
	for _, decl := range file.Decls {
		owner := "" // the type that a method or a field belongs to
		ast.Inspect(decl, func(n ast.Node) bool {
			switch n := n.(type) {
			case *ast.FuncDecl:
				show(dir, receiver(n), n.Name)
			case *ast.ValueSpec:
				show(dir, "", n.Names...)
			case *ast.TypeSpec:
				show(dir, "", n.Name)
				owner, n.TypeParams = n.Name.Name, nil // which are fields too
				return true
			case *ast.Field:
				show(dir, owner, n.Names...)
			default:
				return true
			}
			return false
		})
	}
}

// receiver returns the name of the type of a method, or "" for a function.
func receiver(f *ast.FuncDecl) string {
	if f.Recv != nil {
		for n := range ast.Preorder(f.Recv.List[0].Type) {
			if name, ok := n.(*ast.Ident); ok {
				return name.Name
			}
		}
	}
	return ""
}

func show(dir, owner string, names ...*ast.Ident) {
	if owner != "" && !token.IsExported(owner) {
		return
	}
	for _, name := range names {
		fmt.Println(dir, strings.TrimPrefix(owner+"."+name.Name, "."))
	}
}

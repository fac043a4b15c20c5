package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// sharesOneType is the code for one value type. Go compiles generic code once for all pointers, and
// again for each other layout, so each struct has a size of its own.
const sharesOneType = `
type value# struct{ field [#]int }

func init() {
	table := tenure.NewTable(func(string) tenure.Resource[VALUE, error] {
		return tenure.New(
			func(context.Context) (v VALUE, _ error) { return v, nil },
			func(context.Context, VALUE) error { return nil })
	})
	_ = tenure.Use(context.Background(), table.Get("key"), func(context.Context, VALUE) error { return nil })
}
`

// binarySize builds a program with one value type and a program with more.
func binarySize(s *sheet) {
	more := max(s.rounds*2/3, 1)
	growth := func(what, value string, limit float64) {
		code := strings.ReplaceAll(sharesOneType, "VALUE", value)
		bytes := sizeWithTypes(code, 1+more) - sizeWithTypes(code, 1)
		s.atMost("KB for each "+what, float64(bytes)/1000/float64(more), limit, fmt.Sprint("over ", more, " types"))
	}
	growth("pointer type", "*value#", 75)
	growth("struct type", "value#", noTarget)
}

func sizeWithTypes(code string, n int) int64 {
	dir, err := os.MkdirTemp("", "size")
	must(err)
	defer func() { must(os.RemoveAll(dir)) }()

	source := "package main\nimport (\"context\"; \"github.com/tenure/tenure\")\nfunc main() {}\n"
	for i := range n {
		source += strings.ReplaceAll(code, "#", fmt.Sprint(i+1))
	}
	file, binary := filepath.Join(dir, "main.go"), filepath.Join(dir, "program")
	must(os.WriteFile(file, []byte(source), 0o600))
	// The go command finds tenure through the module of the working directory, which is this one.
	build := exec.Command("go", "build", "-o", binary, file)
	build.Stderr = os.Stderr
	must(build.Run())
	info, err := os.Stat(binary)
	must(err)
	return info.Size()
}

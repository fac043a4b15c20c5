// Package doctest keeps the code and the links in the docs true.
package doctest

import (
	"go/build"
	"go/doc"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var repository = os.DirFS("../..")

// read returns the files with the given extension, by path.
func read(t *testing.T, extension string) map[string]string {
	files := map[string]string{}
	require.NoError(t, fs.WalkDir(repository, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != extension {
			return err
		}
		text, err := fs.ReadFile(repository, name)
		files[name] = string(text)
		return err
	}))
	require.NotEmpty(t, files)
	return files
}

func squeeze(code string) string { return strings.Join(strings.Fields(code), " ") }

func TestCodeInTheDocsIsCodeThatTheTestsCompile(t *testing.T) {
	var all strings.Builder
	for _, source := range read(t, ".go") {
		all.WriteString(squeeze(source))
	}
	blocks := 0
	for name, page := range read(t, ".md") {
		for _, block := range regexp.MustCompile("(?s)```go\r?\n(.*?)```").FindAllStringSubmatch(page, -1) {
			blocks++
			assert.True(t, strings.Contains(all.String(), squeeze(block[1])), "%s shows code that is in no Go file:\n%s", name, block[1])
		}
	}
	assert.Positive(t, blocks)
}

func TestOutputInTheREADMEIsWhatItsProgramPrints(t *testing.T) {
	first := regexp.MustCompile("(?s)```text\r?\n(.*?)```").FindStringSubmatch(read(t, ".md")["README.md"])
	checked := strings.ReplaceAll(read(t, ".go")["examples/quickstart/main_test.go"], "//", "")
	assert.Contains(t, squeeze(checked), "Output: "+squeeze(first[1])+" }")
}

// The documentation shows a whole program, helpers and all, only for an example that go/doc can play.
func TestExamplesUseNoHelperThatTheirReaderCannotSee(t *testing.T) {
	examples := 0
	for name, source := range read(t, ".go") {
		// The examples of contrib/etcd run against a stand-in for the server, which is too long to show.
		if !strings.Contains(source, "\nfunc Example") || path.Dir(name) == "contrib/etcd" || !isPublished(name, source) {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ParseComments)
		require.NoError(t, err)
		for _, example := range doc.Examples(file) {
			examples++
			assert.NotNil(t, example.Play, "Example%s in %s uses a name from another file", example.Name, name)
		}
	}
	assert.Positive(t, examples)
}

// isPublished leaves out the programs under examples, which are read whole, and files that Go 1.26 cannot parse.
func isPublished(name, source string) bool {
	return !strings.Contains(name, "examples/") && !strings.Contains(name, "testdata/") &&
		(!strings.HasPrefix(source, "//go:build go1.27") || slices.Contains(build.Default.ReleaseTags, "go1.27"))
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	code, pages := regexp.MustCompile("(?s)```.*?```|`.*?`"), read(t, ".md")
	for name, page := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`).FindAllStringSubmatch(code.ReplaceAllString(page, ""), -1) {
			target, anchor := name, link[2]
			if link[1] != "" {
				target = path.Join(path.Dir(name), link[1])
			}
			_, err := fs.Stat(repository, target)
			assert.NoError(t, err, name)
			if anchor != "" {
				assert.Contains(t, anchorsOf(pages[target]), anchor, "%s links to %s", name, target)
			}
		}
	}
}

// anchorsOf returns the anchors that GitHub gives the headings of page.
func anchorsOf(page string) (anchors []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

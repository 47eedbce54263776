package packaging

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// This finds a constant that 32 bits cannot hold, or a name that one processor lacks,
// in a tenth of the time that compiling takes. mipsel has the types of mips.
func TestTypesHoldOnEveryProcessor(t *testing.T) {
	for _, arch := range []string{"arm64", "arm", "mips"} {
		t.Run(arch, func(t *testing.T) {
			loaded, err := packages.Load(&packages.Config{
				Mode: packages.LoadAllSyntax &^ packages.NeedTypesInfo,
				Dir:  checkout,
				Env:  append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=0"),

				ParseFile: parseOursInFull,
			}, "./cmd/aqmctl", "./cmd/aqmctl-router")
			if err != nil || len(loaded) != 2 {
				t.Fatalf("loaded %v: %v", loaded, err)
			}
			for pkg := range packages.Postorder(loaded) {
				for _, err := range pkg.Errors {
					// With no bodies, a library seems not to use its imports.
					if strings.HasPrefix(pkg.PkgPath, "aqmctl") || err.Kind != packages.TypeError {
						t.Error(err)
					}
				}
			}
		})
	}
}

// parseOursInFull drops the bodies of the libraries' functions, which would take most of the time to check.
func parseOursInFull(files *token.FileSet, path string, source []byte) (*ast.File, error) {
	file, err := parser.ParseFile(files, path, source, parser.SkipObjectResolution)
	if err == nil && !strings.HasPrefix(path, checkout+"/") {
		for _, declaration := range file.Decls {
			if function, is := declaration.(*ast.FuncDecl); is {
				function.Body = nil
			}
		}
	}
	return file, err
}

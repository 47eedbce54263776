package packaging

import (
	"os"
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
			}, "./cmd/aqmctl", "./cmd/aqmctl-router")
			if err != nil || len(loaded) != 2 {
				t.Fatalf("loaded %v: %v", loaded, err)
			}
			for pkg := range packages.Postorder(loaded) {
				for _, err := range pkg.Errors {
					t.Error(err)
				}
			}
		})
	}
}

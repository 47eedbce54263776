package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A module is what the compiler knows of aqmctl's packages and their imports.
// Through it a test sees types that are internal to other packages.
type module map[string]*listedPackage

type listedPackage struct {
	ImportPath, Name, Dir, Export string
	GoFiles, Imports              []string

	checked *checkedPackage
}

type checkedPackage struct {
	*types.Package
	files []*ast.File
	info  types.Info
}

var listPackages = sync.OnceValues(func() ([]byte, error) {
	cmd := exec.Command("go", "list", "-buildvcs=false", "-export", "-deps", "-json=ImportPath,Name,Dir,Export,GoFiles,Imports", "aqmctl/...")
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	return cmd.Output()
})

func loadModule(t *testing.T) module {
	out, err := listPackages()
	m := module{}
	for in := json.NewDecoder(bytes.NewReader(out)); err == nil && in.More(); {
		p := &listedPackage{}
		err = in.Decode(p)
		m[p.ImportPath] = p
	}
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	return m
}

// check reads one of our packages from its source.
func (m module) check(t *testing.T, path string) *checkedPackage {
	listed := m[filepath.Join("aqmctl", path)]
	if listed == nil {
		t.Fatalf("there is no package %s: mend surface_test.go", path)
	}
	if listed.checked != nil {
		return listed.checked
	}
	p, fset := &checkedPackage{info: types.Info{Types: map[ast.Expr]types.TypeAndValue{}}}, token.NewFileSet()
	for _, name := range listed.GoFiles {
		file, err := parser.ParseFile(fset, filepath.Join(listed.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		p.files = append(p.files, file)
	}
	config := types.Config{Importer: importer.ForCompiler(fset, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(m[path].Export)
	})}
	var err error
	if p.Package, err = config.Check(listed.ImportPath, fset, p.files, &p.info); err != nil {
		t.Fatal(err)
	}
	listed.checked = p
	return p
}

func (p *checkedPackage) inspect(visit func(ast.Node)) {
	for _, file := range p.files {
		for node := range ast.Preorder(file) {
			visit(node)
		}
	}
}

// publicPackages are those of docs/lab/embedding.md. Others export names for aqmctl's own use.
var publicPackages = []string{"", "control", "control/units", "control/controltest", "loader", "userspace", "userspace/metrics", "testenv"}

func (m module) exportedAPI(t *testing.T) (api []string) {
	for _, path := range publicPackages {
		scope := m.check(t, path).Scope()
		for _, name := range scope.Names() {
			if object := scope.Lookup(name); object.Exported() {
				api = append(api, declarations(cmp.Or(path, "aqmctl")+"."+name, object)...)
			}
		}
	}
	return api
}

func declarations(name string, object types.Object) []string {
	if _, isType := object.(*types.TypeName); !isType {
		return []string{name + " " + typeText(object.Type())}
	}
	typ, kind := object.Type(), typeText(object.Type().Underlying())
	var members []types.Object
	receiver := types.Type(types.NewPointer(typ))
	switch under := typ.Underlying().(type) {
	case *types.Struct:
		kind = "struct"
		for field := range under.Fields() {
			members = append(members, field)
		}
	case *types.Interface:
		kind, receiver = "interface", typ
	}
	for method := range types.NewMethodSet(receiver).Methods() {
		members = append(members, method.Obj())
	}
	lines := []string{name + " type " + kind}
	for _, member := range members {
		if member.Exported() {
			lines = append(lines, name+"."+member.Name()+" "+typeText(member.Type()))
		}
	}
	return lines
}

// typeText leaves out the names of parameters, which no caller depends on.
func typeText(typ types.Type) string {
	if f, ok := typ.(*types.Signature); ok {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var vars []*types.Var
			for v := range tuple.Variables() {
				vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
			}
			return types.NewTuple(vars...)
		}
		typ = types.NewSignatureType(nil, nil, nil, unnamed(f.Params()), unnamed(f.Results()), f.Variadic())
	}
	return types.TypeString(typ, (*types.Package).Name)
}

// jsonFields lists, with their JSON types, the fields of a named type or of the
// first struct that a named function declares.
func (m module) jsonFields(t *testing.T, path, name string) []string {
	p := m.check(t, path)
	var root types.Type
	if named, ok := p.Scope().Lookup(name).(*types.TypeName); ok {
		root = named.Type()
	}
	p.inspect(func(node ast.Node) {
		if f, ok := node.(*ast.FuncDecl); ok && f.Name.Name == name {
			for inner := range ast.Preorder(f) {
				if s, ok := inner.(*ast.StructType); ok && root == nil {
					root = p.info.TypeOf(s)
				}
			}
		}
	})
	if root == nil {
		t.Fatalf("%s has no struct at %s: mend formats in surface_test.go", path, name)
	}
	return jsonPaths("", root, nil)
}

func jsonPaths(path string, typ types.Type, within []types.Type) (paths []string) {
	methods := types.NewMethodSet(typ)
	if methods.Lookup(nil, "MarshalText") != nil || typ.Underlying().String() == "[]byte" {
		return []string{path + " string"}
	}
	if methods.Lookup(nil, "MarshalJSON") != nil || slices.Contains(within, typ) {
		return []string{path + " value"}
	}
	within = append(within, typ)
	switch under := typ.Underlying().(type) {
	case *types.Pointer:
		return jsonPaths(path, under.Elem(), within)
	case *types.Map:
		return jsonPaths(path+"{}", under.Elem(), within)
	case interface{ Elem() types.Type }:
		return jsonPaths(path+"[]", under.Elem(), within)
	case *types.Struct:
		for i := range under.NumFields() {
			field := under.Field(i)
			name, _, _ := strings.Cut(reflect.StructTag(under.Tag(i)).Get("json"), ",")
			if field.Embedded() && name == "" {
				paths = append(paths, jsonPaths(path, field.Type(), within)...)
			} else if field.Exported() && name != "-" {
				below := strings.TrimPrefix(path+"."+cmp.Or(name, field.Name()), ".")
				paths = append(paths, jsonPaths(below, field.Type(), within)...)
			}
		}
		return paths
	case *types.Basic:
		if under.Info()&types.IsNumeric != 0 {
			return []string{path + " number"}
		}
	}
	return []string{fmt.Sprint(path, " ", typ.Underlying())}
}

// Usage: varlink-client [METHOD PARAMETERS]...
//
// Prints what rbacd says of itself, then makes the calls on one connection and prints each reply as
// a line of JSON. It fails if a reply does not match the interface that the daemon described.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/varlink/go/varlink"
	"github.com/varlink/go/varlink/idl"
)

type object = map[string]any

// By qualified name: what each method returns, and what each error holds.
var replies = map[string]*idl.Type{}
var aliases = map[string]*idl.Type{}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func show(value any) { must(json.NewEncoder(os.Stdout).Encode(value)) }

func check(where string, value any, want *idl.Type) {
	if want == nil {
		log.Fatalf("%s is not in the interface", where)
	}
	ok := false
	switch want.Kind {
	case idl.TypeAlias:
		check(where, value, aliases[want.Alias])
		return
	case idl.TypeMaybe:
		if value != nil {
			check(where, value, want.ElementType)
		}
		return
	case idl.TypeBool:
		_, ok = value.(bool)
	case idl.TypeString:
		_, ok = value.(string)
	case idl.TypeObject:
		_, ok = value.(object)
	case idl.TypeInt, idl.TypeFloat:
		number, isNumber := value.(float64)
		ok = isNumber && (want.Kind == idl.TypeFloat || number == math.Trunc(number))
	case idl.TypeEnum:
		for _, field := range want.Fields {
			ok = ok || value == field.Name
		}
	case idl.TypeArray:
		var items []any
		items, ok = value.([]any)
		for index, item := range items {
			check(fmt.Sprintf("%s[%d]", where, index), item, want.ElementType)
		}
	case idl.TypeMap, idl.TypeStruct:
		var fields object
		fields, ok = value.(object)
		declared := map[string]*idl.Type{}
		for name := range fields {
			declared[name] = want.ElementType
		}
		for _, field := range want.Fields {
			declared[field.Name] = field.Type
		}
		for name, fieldType := range declared {
			check(where+"."+name, fields[name], fieldType)
		}
	}
	if !ok {
		log.Fatalf("%s does not have its declared type: %#v", where, value)
	}
}

func introspect(ctx context.Context, connection *varlink.Connection) object {
	var vendor, product, version, url string
	var interfaces, methods []string
	must(connection.GetInfo(ctx, &vendor, &product, &version, &url, &interfaces))
	for _, name := range interfaces {
		text, err := connection.GetInterfaceDescription(ctx, name)
		must(err)
		parsed, err := idl.New(text)
		must(err)
		for _, alias := range parsed.Aliases {
			aliases[alias.Name] = alias.Type
		}
		for _, failure := range parsed.Errors {
			replies[parsed.Name+"."+failure.Name] = failure.Type
		}
		for _, method := range parsed.Methods {
			replies[parsed.Name+"."+method.Name] = method.Out
			methods = append(methods, parsed.Name+"."+method.Name)
		}
	}
	return object{"product": product, "version": version, "methods": methods}
}

func call(ctx context.Context, connection *varlink.Connection, method, parameters string) object {
	var flags uint64
	if method == "io.rbacd.Watch" {
		flags = varlink.More
	}
	receive, err := connection.Send(ctx, method, json.RawMessage(parameters), flags)
	must(err)
	reply := object{}
	flags, err = receive(ctx, &reply)
	var failure *varlink.Error
	if errors.As(err, &failure) {
		if raw := failure.Parameters.(*json.RawMessage); raw != nil {
			must(json.Unmarshal(*raw, &reply))
		}
		check(failure.Name, reply, replies[failure.Name])
	}
	if err != nil {
		return object{"error": err.Error()}
	}
	check(method, reply, replies[method])
	if flags&varlink.Continues != 0 {
		reply["continues"] = true
	}
	return reply
}

func main() {
	ctx := context.Background()
	connection, err := varlink.NewConnection(ctx, "unix:/run/rbacd/rbacd.sock")
	must(err)
	show(introspect(ctx, connection))
	for words := os.Args[1:]; len(words) >= 2; words = words[2:] {
		show(call(ctx, connection, words[0], words[1]))
	}
}

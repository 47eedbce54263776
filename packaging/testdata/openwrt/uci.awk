# Reads a UCI file, makes the changes that come on standard input, and answers the last.
function fail(why) { print "uci: " why >"/dev/stderr"; failed = 1; exit 1 }
function checked(name) { if (name !~ /^[A-Za-z0-9_]+$/) fail("Parse error (invalid character in name field)"); return name }
function quoted(text) { gsub(/'/, "'\\\\''", text); return "'" text "'" }

function split_words(line,    i, c, quote, n, open) {
	split("", word)
	for (i = 1; i <= length(line); i++) {
		c = substr(line, i, 1)
		if (quote == "" && c == "#") break
		if (quote == "" && c ~ /[ \t]/) { open = 0; continue }
		if (!open) { open = 1; word[++n] = "" }
		if (c == "\\" && quote != "'") word[n] = word[n] substr(line, ++i, 1)
		else if (c == quote) quote = ""
		else if (quote == "" && c ~ /['"]/) quote = c
		else word[n] = word[n] c
	}
	if (quote != "") fail("Parse error (unterminated quote)")
	return n
}

function find(label,    s, part, seen, all) {
	if (label !~ /^@/) return number[checked(label)]
	split(label, part, /[]@[]/)
	for (s = 1; s <= sections; s++) if (type[s] == part[2]) all[seen++] = s
	return all[part[3] < 0 ? seen + part[3] : part[3]]
}

function open_section(kind, label,    s) {
	if (label == "" || !(s = number[checked(label)])) s = ++sections
	else if (type[s] != kind) fail("Parse error (section of different type overwrites prior section with same name)")
	type[s] = kind; title[s] = label
	number[label == "" ? "cfg" s : label] = s
	return s
}

function put(s, option, text, adds) {
	if (!((s, checked(option)) in count)) options[s] = options[s] " " option
	if (!adds) count[s, option] = 0
	if (text != "") value[s, option, ++count[s, option]] = text
	is_list[s, option] = adds
}

function values(s, option, quote,    i, text) {
	for (i = 1; i <= count[s, option]; i++) text = text (i > 1 ? " " : "") (quote ? quoted(value[s, option, i]) : value[s, option, i])
	return text
}

function dump(verb,    s, label, seen, n, list, o, i) {
	for (s = 1; s <= sections; s++) {
		if (type[s] == "") continue
		label = config "." (title[s] != "" ? title[s] : "@" type[s] "[" seen[type[s]] + 0 "]")
		seen[type[s]]++
		print (verb == "show" ? label "=" type[s] : "\nconfig " type[s] (title[s] != "" ? " " quoted(title[s]) : ""))
		n = split(options[s], list, " ")
		for (o = 1; o <= n; o++)
			if (verb == "show" && count[s, list[o]]) print label "." list[o] "=" values(s, list[o], 1)
			else for (i = 1; i <= count[s, list[o]]; i++) print "\t" (is_list[s, list[o]] ? "list " : "option ") list[o] " " quoted(value[s, list[o], i])
	}
}

BEGIN {
	while ((getline line <file) > 0) {
		if (!(n = split_words(line))) continue
		if (word[1] == "config" && n > 1 && n < 4) s = open_section(word[2], word[3])
		else if (word[1] ~ /^(option|list)$/ && s && n > 1 && n < 4) put(s, word[2], word[3], word[1] == "list")
		else fail("Parse error (invalid command)")
	}
}

{
	answer = ""; verb = $1; path = substr($0, length(verb) + 2); text = ""
	if (verb == "show" || verb == "commit") { dump(verb); next }
	if (verb == "add") { answer = "cfg" open_section(path, ""); next }
	if (at = index(path, "=")) { text = substr(path, at + 1); path = substr(path, 1, at - 1) }
	if (split(path, part, ".") == 1 && verb == "set") { open_section(text, path); next }
	if (!(s = find(part[1])) || verb ~ /get|delete/ && part[2] != "" && values(s, checked(part[2])) == "") fail("Entry not found")
	if (verb == "get") answer = part[2] == "" ? type[s] : values(s, part[2])
	else if (part[2] == "") { type[s] = ""; delete number[title[s]] }
	else put(s, part[2], text, verb == "add_list")
}

END { if (!failed && answer != "") print answer }

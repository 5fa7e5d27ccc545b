"""Small invented files, one of each format."""

DOT = """/* a picture */ strict digraph "my graph" {
  rankdir=LR; node [shape=box]
  subgraph cluster_0 { node [observed="no"]; U; label=<<b>hidden</b>> }
  U -> {X Y}; "Z" + "1":e -> X -> Y [color=red][weight=-1.5]
  "Z1" -> Y [dir=both]  // confounded
}"""
GML = """Creator "someone" graph [ directed 1 # a comment
  node [ id 0 label "Z1" graphics [ x 1.0 ] ] node [ id "X" ] node [ id 2 label "&#89;" ]
  node [ id 3 label "U" observed "no" ]
  edge [ source 3 target "X" ] edge [ source 3 target 2 ] edge [ source 0 target "X" ]
  edge [ source "X" target 2 ] edge [ source 0 target 2 dir "both" ]
]"""
DAGITTY = 'dag { U [latent,pos="0,1"] U -> {X Y}; Z1 -> X -> Y; Z1 <-> Y }'
BIF = """network "wet grass" { property author = (nobody); }
variable rain { type discrete [ 2 ] { yes, no }; property position = (1, 2); }
variable hose { type discrete [ 3 ] { <7.5, Asy/Patch, None }; }
variable wet { type discrete [ 2 ] { True, False }; }
probability ( rain ) { table 0.2, 0.8; }  // a comment
probability ( hose | rain ) { table 0.1 0.5 0.2 0.25 0.7 0.25; }
probability ( wet | hose, rain ) {
  (None, no) 0.0, 1.0;
  default 0.9, 0.1;
  (<7.5, no) 0.4, 0.6;
}"""
BAYES = "BAYES 3  2 3 2  3  1 0  2 0 1  3 1 0 2  2 .2 .8  6 .1 .2 .7 .5 .25 .25\n" + (
    "12 .1 .9 .6 .4 .1 .9 .1 .9 .1 .9 1 0"
)
# 0 copies 2. The states of 3 are: never, helped, always. The lowest id changes fastest.
CAUSAL = "CAUSAL 4  2 2 2 3  4  2 2 0  3 0 3 1  1 2  1 3\n2 0 1  6 0 0 0 1 1 1\n2 .5 .5  3 .2 .3 .5"
STUDY = """format = 1
graph = "U [latent]; U -> X -> Y; U -> Y"
queries = ["P(Y(X=1) > Y(X=0) | X=0) / 2", "E[Y | do(X=1)] - ATE(X, Y)"]
[states]
U = [0, 1, 2]
X = [0, 1]
[equations.X]
inputs = ["U"]
table = [0, 1, 1]
[equations.Y]
inputs = ["U", "X"]
table = [[0, 1], [1, 1], [0, 0]]
[population]
U = [0.2, 0.3, 0.5]
"""
# The network of BIF, as Hugin, XMLBIF and GeNIe have it.
NET = """net { node_size = (80 40); name = "a; b"; }  % a comment
discrete node rain { label = "50% \\"wet\\""; states = ("yes" "no"); }
node hose { states = (<7.5 Asy/Patch None); }
node wet { states = ("True" "False"); position = (1 2); }
potential (wet | hose rain) { data = (((.9 .1) (.4 .6)) ((.9 .1) (.9 .1)) ((.9 .1) (0 1))); }
potential (rain |) { data = (0.2 0.8); }
potential (hose | rain) { data = ((.1 .2 .7) % yes
  (.5 .25 .25)); }"""
XMLBIF = """<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE BIF [ <!ELEMENT BIF (NETWORK)*> <!ATTLIST VARIABLE TYPE (nature|utility) "nature"> ]>
<BIF VERSION="0.3"><NETWORK><NAME>pré</NAME>
<VARIABLE TYPE="nature"><NAME>rain</NAME><OUTCOME>yes</OUTCOME><OUTCOME>no</OUTCOME></VARIABLE>
<VARIABLE><NAME>wet</NAME><OUTCOME>True</OUTCOME><OUTCOME>False</OUTCOME></VARIABLE>
<VARIABLE><NAME>hose</NAME>
  <OUTCOME>&lt;7.5</OUTCOME><OUTCOME>Asy/Patch</OUTCOME><OUTCOME>None</OUTCOME></VARIABLE>
<DEFINITION><FOR>rain</FOR><TABLE>0.2 0.8</TABLE></DEFINITION>
<DEFINITION><FOR>hose</FOR><GIVEN>rain</GIVEN><TABLE>.1 .2 .7 .5 .25 .25</TABLE></DEFINITION>
<DEFINITION><FOR>wet</FOR><GIVEN>hose</GIVEN><GIVEN>rain</GIVEN>
  <TABLE>.9 .1 .4 .6 .9 .1 .9 .1 .9 .1 0 1</TABLE></DEFINITION>
</NETWORK></BIF>"""
XDSL = """<smile version="1.0" id="grass"><nodes>
<cpt id="rain"><state id="yes"/><state id="no"/><probabilities>0.2 0.8</probabilities></cpt>
<cpt id="hose"><state id="&lt;7.5"/><state id="Asy/Patch"/><state id="None"/>
  <parents>rain</parents><probabilities>.1 .2 .7 .5 .25 .25</probabilities></cpt>
<cpt id="wet"><state id="True"/><state id="False"/><parents>hose rain</parents>
  <probabilities>.9 .1 .4 .6 .9 .1 .9 .1 .9 .1 0 1</probabilities></cpt>
<deterministic id="dry"><state id="yes"/><state id="no"/><parents>wet</parents>
  <resultingstates>no yes</resultingstates></deterministic>
</nodes><extensions><genie app="GeNIe"/></extensions></smile>"""

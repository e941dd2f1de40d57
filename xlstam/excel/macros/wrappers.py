"""The VBA behind the worksheet functions, in the form that xlwings' own importer writes.

Importing inside Excel needs trusted access to the VBA project, which most offices forbid.
"""

from xlstam.excel.worksheet.catalogue import Function, functions

UDF_MODULE = "xlstam.excel.udfs"
CATEGORY = "xlstam"

# xlwings starts its server in Excel's current folder, where a user's secrets.py or random.py would be
# imported in place of Python's own. The variable prevents that, and is put back for Excel's other children.
_SERVER = """
#If Mac Then
#Else
Private Declare PtrSafe Function SetEnvironmentVariableA Lib "kernel32" _
    (ByVal variableName As String, ByVal newValue As String) As Long

Private Function XlstamServer() As Object
    Dim earlier As String, problem As String
    earlier = Environ$("PYTHONSAFEPATH")
    SetEnvironmentVariableA "PYTHONSAFEPATH", "1"
    On Error Resume Next
    Set XlstamServer = XLPy
    problem = Err.Description
    On Error GoTo 0
    SetEnvironmentVariableA "PYTHONSAFEPATH", earlier
    If problem <> "" Then Err.Raise 1000, , problem
End Function
#End If"""


def wrappers_module(name: str) -> str:
    lines = [f'Attribute VB_Name = "{name}"', '\' Written by "xlstam excel", which replaces this module.']
    lines += _SERVER.splitlines()
    for function in functions():
        lines += ["", *_wrapper(function)]
    return "\n".join(lines) + "\n"


def help_module(name: str, on_opening: bool) -> str:
    """Excel does not save the descriptions of arguments, so they are given again at each opening."""
    lines = [f'Attribute VB_Name = "{name}"', "Option Explicit", ""]
    if on_opening:
        lines += ["Public Sub Auto_Open()", "    XlstamDescribeFunctions", "End Sub", ""]
    lines += [
        "Public Sub XlstamDescribeFunctions()",
        "    Dim wasSaved As Boolean",
        "    wasSaved = ThisWorkbook.Saved",
        "    On Error Resume Next",
    ]
    for function in functions():
        texts = [f"        {_text(argument.help)}" for argument in function.arguments]
        lines += [
            f"    Describe {_text(function.name)}, {_text(function.help)}, Array( _",
            ", _\n".join(texts) + ")",
        ]
    lines += [
        "    ThisWorkbook.Saved = wasSaved",
        "End Sub",
        "",
        "Private Sub Describe(ByVal functionName As String, ByVal summary As String, ByVal details As "
        "Variant)",
        "    #If Mac Then",  # VBA's Not is bitwise, and Mac may be 1
        "    #Else",
        '        Application.MacroOptions Macro:="\'" & ThisWorkbook.Name & "\'!" & functionName, _',
        f'            Description:=summary, Category:="{CATEGORY}", ArgumentDescriptions:=details',
        "    #End If",
        "End Sub",
    ]
    return "\n".join(lines) + "\n"


def _wrapper(function: Function) -> list[str]:
    """Without xlwings' guard for the function wizard, which also fires on opening, and gives 0."""
    name, arguments = function.name, function.arguments
    declared = [
        f"ParamArray {one.name}()" if one.repeats else f"Optional {one.name}" if one.optional else one.name
        for one in arguments
    ]
    single = [one.name for one in arguments if not one.repeats]
    passed, body = f"Array({', '.join(single)})", []
    if arguments[-1].repeats:
        many = arguments[-1].name
        body += [
            f'If UBound({many}) < LBound({many}) Then {name} = "#xlstam: give the tables.": Exit Function',
            "Dim argsArray() As Variant, k As Long",
            f"argsArray = {passed}",
            f"ReDim Preserve argsArray(0 To UBound({many}) - LBound({many}) + {len(single)})",
            f"For k = LBound({many}) To UBound({many})",
            f"    argsArray({len(single)} + k - LBound({many})) = {many}(k)",
            "Next k",
        ]
        passed = "argsArray"
    body += [
        "If TypeOf Application.Caller Is Range Then On Error GoTo failed",
        f'{name} = XlstamServer().CallUDF("{UDF_MODULE}", "{name}", {passed}, '
        "ThisWorkbook, Application.Caller)",
        "Exit Function",
    ]
    return [
        f"Function {name}({', '.join(declared)})",
        f"Attribute {name}.VB_Description = {_text(function.help)}",
        "#If Mac Then",
        f'    {name} = "#xlstam: worksheet functions need Excel for Windows."',
        "#Else",
        *(f"    {line}" for line in body),
        "failed:",
        f'    {name} = "#xlstam: " & Err.Description',
        "#End If",
        "End Function",
    ]


def _text(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'

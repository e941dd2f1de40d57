Attribute VB_Name = "xlstam_buttons"
' Written by "xlstam excel", which replaces this module each time it is run.
'
' A button starts Python, which asks for a copy of the workbook as it stands and works on that.
' Python then hands back a workbook of results, whose first sheet is a plan with one step in each row:
'   put     SHEET  MARK          add a result sheet, or fill it again
'   set     SHEET  CELL  VALUE   give a cell a value, or a formula
'   remove  SHEET  MARK          delete a result sheet of an earlier run
'   show    SHEET                go to a sheet
' MARK is the value of the hidden name that tells xlstam's sheets from the user's.
Option Explicit

Private Const MARK_NAME As String = "xlstam_sheet"

Public Sub XlstamFit()
    Press "fit"
End Sub

Public Sub XlstamDoBoot()
    Press "bootstrap"
End Sub

Public Sub XlstamPredict()
    Press "predict"
End Sub

Public Sub XlstamDiagnose()
    Press "diagnose"
End Sub

Public Sub XlstamCheck()
    Press "check"
End Sub

Public Sub XlstamSolve()
    Press "solve"
End Sub

Private Sub Press(ByVal job As String)
    Application.StatusBar = "xlstam: starting Python..."
    ' Python watches for Esc, so it must not stop this macro. Excel resets this when the macro ends.
    Application.EnableCancelKey = xlDisabled
    RunPython "import xlstam.excel.buttons as b; b.press('" & job & "')"
    ' On a Mac, RunPython returns at once, and Python clears the status bar when it ends.
    #If Mac Then
    #Else
        Application.StatusBar = False
    #End If
End Sub

' Python calls the next two. Each returns "done", or else what went wrong.

Public Function XlstamSaveCopy(ByVal copyPath As String) As String
    On Error GoTo failed
    If Application.Calculation = xlCalculationManual Then Application.Calculate
    ThisWorkbook.SaveCopyAs copyPath
    XlstamSaveCopy = "done"
    Exit Function
failed:
    XlstamSaveCopy = "Excel could not make a working copy: " & Err.Description
End Function

Public Function XlstamApply(ByVal resultPath As String, ByVal copyPath As String) As String
    Dim results As Workbook, plan As Variant, reached As Long, problem As String
    Dim oldCalculation As Long, oldEvents As Boolean, oldAlerts As Boolean, oldObjects As Boolean

    oldCalculation = Application.Calculation
    oldEvents = Application.EnableEvents
    oldAlerts = Application.DisplayAlerts
    oldObjects = Application.CopyObjectsWithCells
    On Error GoTo failed
    Application.ScreenUpdating = False
    Application.Calculation = xlCalculationManual
    Application.EnableEvents = False
    Application.DisplayAlerts = False
    Application.CopyObjectsWithCells = True

    Set results = Application.Workbooks.Open(resultPath, 0, True)
    plan = results.Worksheets(1).Range("A1").CurrentRegion.Resize(, 4).Value2
    problem = Obstacle(plan)
    If problem = "" Then CarryOut plan, results, reached
    GoTo finish

failed:
    problem = "Excel could not take in the results: " & Err.Description
    Resume repair
repair:
    On Error Resume Next
    If reached > 0 Then
        If Not Undone(plan, reached, copyPath) Then
            problem = "damaged: " & problem
        End If
    End If

finish:
    On Error Resume Next
    If Not results Is Nothing Then results.Close False
    ThisWorkbook.Activate
    If problem = "" Then ShowSheet plan
    Application.CopyObjectsWithCells = oldObjects
    Application.DisplayAlerts = oldAlerts
    Application.EnableEvents = oldEvents
    Application.Calculation = oldCalculation
    If problem = "" Then Application.Calculate
    Application.ScreenUpdating = True
    If problem = "" Then problem = "done"
    XlstamApply = problem
End Function

' Why the plan cannot be carried out, if it cannot. On a Mac the user may have gone on working meanwhile.
Private Function Obstacle(plan As Variant) As String
    Dim i As Long, target As Object
    For i = 1 To UBound(plan, 1)
        Set target = SheetCalled(ThisWorkbook, plan(i, 2))
        If plan(i, 1) = "show" Then
            ' Changes nothing.
        ElseIf ThisWorkbook.ProtectStructure And (target Is Nothing Or plan(i, 1) = "remove") Then
            Obstacle = "The workbook's structure is protected. Choose Review > Protect Workbook to lift that."
        ElseIf target Is Nothing Then
            If plan(i, 1) = "set" Then Obstacle = "Sheet '" & plan(i, 2) & "' has gone. Press the button again."
        ElseIf plan(i, 1) = "set" Then
            If target.ProtectContents And target.Range(plan(i, 3)).Locked Then
                Obstacle = "Sheet '" & target.Name & "' is protected. Choose Review > Unprotect Sheet."
            End If
        ElseIf MarkOf(target) <> "=" & plan(i, 3) Then
            Obstacle = "Sheet '" & target.Name & "' is yours, so it is not replaced. Press the button again."
        ElseIf target.ProtectContents Then
            Obstacle = "Sheet '" & target.Name & "' is protected. Choose Review > Unprotect Sheet."
        End If
        If Obstacle <> "" Then Exit Function
    Next i
End Function

' Sheets are deleted last, once all else has worked.
Private Sub CarryOut(plan As Variant, ByVal results As Workbook, reached As Long)
    Dim i As Long, target As Object
    For i = 1 To UBound(plan, 1)
        reached = i
        Set target = SheetCalled(ThisWorkbook, plan(i, 2))
        If plan(i, 1) = "set" Then
            target.Range(plan(i, 3)).Value2 = plan(i, 4)
        ElseIf plan(i, 1) = "put" And target Is Nothing Then
            SheetCalled(results, plan(i, 2)).Copy After:=ThisWorkbook.Sheets(ThisWorkbook.Sheets.Count)
        ElseIf plan(i, 1) = "put" Then
            Refill target, SheetCalled(results, plan(i, 2))
        End If
    Next i
    Relink results
    For i = 1 To UBound(plan, 1)
        Set target = SheetCalled(ThisWorkbook, plan(i, 2))
        If plan(i, 1) = "put" Then KeepLinksInside target, results
        If plan(i, 1) = "remove" And Not target Is Nothing Then target.Delete
    Next i
End Sub

' The sheet itself stays, so that the user's formulas, names and charts still point at it.
Private Sub Refill(ByVal target As Worksheet, ByVal source As Worksheet)
    Dim i As Long, entry As Object
    For i = target.Shapes.Count To 1 Step -1
        If target.Shapes(i).Type = msoChart Then target.Shapes(i).Delete
    Next i
    target.Cells.Clear
    source.Cells.Copy target.Range("A1")
    CopyLooks target, source
    CopyPanes target, source
    ThisWorkbook.Activate
    For i = target.Names.Count To 1 Step -1
        If Left$(BareName(target.Names(i)), 7) = "solver_" Then target.Names(i).Delete
    Next i
    For Each entry In source.Names
        If Left$(BareName(entry), 7) = "solver_" Then target.Names.Add BareName(entry), entry.RefersTo, False
    Next entry
End Sub

' What does not come with the cells. None of it is worth failing for.
Private Sub CopyLooks(ByVal target As Worksheet, ByVal source As Worksheet)
    Dim i As Long, pasted As Collection, originals As Collection
    On Error Resume Next
    If source.Tab.ColorIndex <> xlColorIndexNone Then target.Tab.Color = source.Tab.Color
    ' A pasted chart may be placed by the heights that the rows had before.
    Set pasted = ChartsOn(target)
    Set originals = ChartsOn(source)
    If pasted.Count <> originals.Count Then Exit Sub
    For i = 1 To pasted.Count
        pasted(i).Left = originals(i).Left
        pasted(i).Top = originals(i).Top
        pasted(i).Width = originals(i).Width
        pasted(i).Height = originals(i).Height
    Next i
End Sub

Private Function ChartsOn(ByVal target As Worksheet) As Collection
    Dim i As Long, found As New Collection
    For i = 1 To target.Shapes.Count
        If target.Shapes(i).Type = msoChart Then found.Add target.Shapes(i)
    Next i
    Set ChartsOn = found
End Function

' A pasted link to another sheet may lead to the workbook that it came from.
Private Sub KeepLinksInside(ByVal target As Worksheet, ByVal source As Workbook)
    Dim link As Object
    For Each link In target.Hyperlinks
        If Right$(link.Address, Len(source.Name)) = source.Name Then link.Address = ""
    Next link
End Sub

Private Sub CopyPanes(ByVal target As Worksheet, ByVal source As Worksheet)
    Dim frozenRows As Long, frozenColumns As Long
    If target.Visible <> xlSheetVisible Then Exit Sub
    source.Parent.Activate
    source.Activate
    frozenRows = Application.ActiveWindow.SplitRow
    frozenColumns = Application.ActiveWindow.SplitColumn
    ThisWorkbook.Activate
    target.Activate
    With Application.ActiveWindow
        If .SplitRow <> frozenRows Or .SplitColumn <> frozenColumns Then
            .FreezePanes = False
            .ScrollRow = 1
            .ScrollColumn = 1
            .SplitRow = frozenRows
            .SplitColumn = frozenColumns
            If frozenRows + frozenColumns > 0 Then .FreezePanes = True
        End If
    End With
End Sub

' A copied chart still draws on the workbook that it came from.
Private Sub Relink(ByVal source As Workbook)
    Dim links As Variant, link As Variant
    links = ThisWorkbook.LinkSources(xlExcelLinks)
    If Not IsArray(links) Then Exit Sub
    For Each link In links
        If Right$(link, Len(source.Name)) = source.Name Then
            ThisWorkbook.ChangeLink link, ThisWorkbook.FullName, xlLinkTypeExcelLinks
        End If
    Next link
End Sub

' Put back what the steps so far have changed, from the copy that Python was given.
Private Function Undone(plan As Variant, ByVal reached As Long, ByVal copyPath As String) As Boolean
    Dim i As Long, earlier As Workbook, target As Object, source As Object
    On Error GoTo finish
    Set earlier = Application.Workbooks.Open(copyPath, 0, True)
    For i = reached To 1 Step -1
        Set target = SheetCalled(ThisWorkbook, plan(i, 2))
        Set source = SheetCalled(earlier, plan(i, 2))
        If plan(i, 1) = "set" Then
            If source.Range(plan(i, 3)).HasFormula Then
                target.Range(plan(i, 3)).Formula = source.Range(plan(i, 3)).Formula
            Else
                target.Range(plan(i, 3)).Value2 = source.Range(plan(i, 3)).Value2
            End If
        ElseIf plan(i, 1) = "put" And Not target Is Nothing Then
            If source Is Nothing Then
                target.Delete
            Else
                Refill target, source
                KeepLinksInside target, earlier
            End If
        ElseIf plan(i, 1) = "remove" And target Is Nothing And Not source Is Nothing Then
            source.Copy After:=ThisWorkbook.Sheets(ThisWorkbook.Sheets.Count)
        End If
    Next i
    Relink earlier
    Undone = True
finish:
    If Not earlier Is Nothing Then earlier.Close False
End Function

Private Sub ShowSheet(plan As Variant)
    Dim i As Long
    For i = 1 To UBound(plan, 1)
        If plan(i, 1) = "show" Then SheetCalled(ThisWorkbook, plan(i, 2)).Activate
    Next i
End Sub

Private Function SheetCalled(ByVal book As Workbook, ByVal sheetName As String) As Object
    On Error Resume Next
    Set SheetCalled = book.Sheets(sheetName)
End Function

Private Function MarkOf(ByVal target As Object) As String
    Dim entry As Object
    If TypeName(target) <> "Worksheet" Then Exit Function
    For Each entry In target.Names
        If BareName(entry) = MARK_NAME Then MarkOf = entry.RefersTo
    Next entry
End Function

Private Function BareName(ByVal entry As Object) As String
    BareName = Mid$(entry.Name, InStrRev(entry.Name, "!") + 1)
End Function

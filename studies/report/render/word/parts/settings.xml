<?xml version="1.0" encoding="UTF-8"?>
<w:settings xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"
            xmlns:m="http://schemas.openxmlformats.org/officeDocument/2006/math">
  <!-- Without this, Word opens the file in its compatibility mode. -->
  <w:compat>
    <w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" w:val="15"/>
    <w:compatSetting w:name="overrideTableStyleFontSizeAndJustification" w:uri="http://schemas.microsoft.com/office/word" w:val="1"/>
  </w:compat>
  <m:mathPr>
    <m:mathFont m:val="Cambria Math"/>
    <m:dispDef/>
    <m:defJc m:val="centerGroup"/>
  </m:mathPr>
  <!-- Without this, Word lowers the resolution of the figures when it saves. -->
  <w:doNotAutoCompressPictures/>
</w:settings>

from ...text.statements import stated_facts as stated_facts  # MOVED

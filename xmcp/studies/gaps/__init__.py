"""What do gaps cost, and how good is a filled series?"""
